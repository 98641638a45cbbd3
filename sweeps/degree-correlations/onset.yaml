# The weakest coupling that sustains activity, and the rate to which it jumps there,
# over the whole plane of correlations.
model: assortative

parameters: {xi: 1e-4}

sweep:
  rho_node: {from: -1, to: 1, step: 0.05}
  rho_edge: {from: -1, to: 1, step: 0.05}
  edge_marginals: [consistent, uniform]

locate:
  parameter: S
  from: 1e-5
  to: 0.1
  scale: log
  where: rate_high > 0
