# The f-I curve of one neuron, for a reset to rest and for the network's reset.
model: lif-neuron

parameters:
  T: 10 s

sweep:
  mu0: {from: 15, to: 40, step: 0.25}
  V_reset: [0, 10]
