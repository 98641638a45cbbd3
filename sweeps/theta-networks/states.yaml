# The three collective states on four graphs. A network also runs its own reduction,
# from the same start, and reports the difference.
model: theta-network

parameters: {N: 2000}

sweep:
  graph: [all_to_all, fixed_degree, erdos_renyi, scale_free]
  eta0: [-0.9, 0.5, 10.75]
  Delta: [0.8, 0.7, 0.5]
  kappa: [-2, 2, -9]
  Z0_real: [0, 0, 0.4]

zip: [[eta0, Delta, kappa, Z0_real]]

replicates: 3
