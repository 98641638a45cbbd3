# The f-I curve of a theta neuron. Alone it is a square root; a sinusoidal current
# turns it into a staircase, with a step at each whole number of spikes per cycle.
model: theta-neuron

parameters:
  f: 0.1
  T: 1000

sweep:
  I: {from: -0.5, to: 1.5, step: 0.005}
  amp: [0, 0.5, 1]

output: results/theta-neuron.h5
