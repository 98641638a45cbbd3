# With C = N = 10,000, every neuron hears every other, whatever the wiring rule.
model: balanced

parameters:
  C: 10000

sweep:
  J: [0, 0.1, 0.2, 0.4, 0.8]
  synapse: [alpha_peak, delta]
  wiring: [random, fixed]

zip: [[synapse, wiring]]

replicates: 6
