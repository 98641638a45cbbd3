# Does the activity of the thesis's network follow a pulse given to every neuron?
model: balanced

parameters:
  synapse: alpha_peak
  wiring: random
  pulse_onset: 400 ms
  pulse_duration: 200 ms

sweep:
  pulse: [gaussian, square, ramp, sine]
  J: [0.2, 0.8]
  pulse_amplitude: [5, 10]

replicates: 8
