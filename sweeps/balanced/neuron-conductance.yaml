# The f-I curve of one neuron that is driven by conductances alone.
model: lif-neuron

parameters:
  mu0: 0
  T: 2 s
  dt: 0.01 ms

sweep:
  g_e: {from: 0, to: 2, step: 0.02}
  g_i: [0, 0.5, 1, 2]
