# The reductions of states.yaml, measured over the same times.
model: theta-mean-field

parameters: {N: 2000, warmup: 20, T: 20}

sweep:
  graph: [all_to_all, fixed_degree, erdos_renyi, scale_free]
  eta0: [-0.9, 0.5, 10.75]
  Delta: [0.8, 0.7, 0.5]
  kappa: [-2, 2, -9]
  Z0_real: [0, 0, 0.4]

zip: [[eta0, Delta, kappa, Z0_real]]
