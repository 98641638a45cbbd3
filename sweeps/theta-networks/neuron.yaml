# The phase response of one neuron to small kicks in V.
model: theta-neuron

sweep:
  phase: {from: 0, to: 0.99, step: 0.01}
  I: [0.25, 0.5, 1]
