# The reduction of random-graph.yaml, up to larger sizes.
model: theta-mean-field

parameters:
  {graph: erdos_renyi, eta0: 10.75, Delta: 0.5, kappa: -9, Z0_real: 0.4, warmup: 20, T: 20}

sweep:
  N: {from: 1000, to: 20000, step: 250}
