# One neuron below threshold, which each of the four pulses makes fire.
model: lif-neuron

parameters:
  mu0: 15 mV
  pulse_amplitude: 15 mV
  pulse_onset: 100 ms
  pulse_duration: 200 ms
  T: 400 ms

sweep:
  pulse: [gaussian, square, ramp, sine]
