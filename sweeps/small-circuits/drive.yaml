# The rate model of a self-exciting population, from a weak and a strong start.
model: synaptic-drive

sweep:
  gbar: {from: 1, to: 6, step: 0.01}
  s_0: [0.06, 0.5]
