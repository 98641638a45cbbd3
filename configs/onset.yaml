# The weakest coupling that sustains activity, over the plane of both correlations.
model: assortative

parameters:
  xi: 1e-4

sweep:
  rho_node: {from: -0.9, to: 0.9, count: 19}
  rho_edge: {from: -0.9, to: 0.9, count: 19}

locate:
  parameter: S
  from: 1e-5
  to: 0.1
  scale: log
  where: rate_high > 0
