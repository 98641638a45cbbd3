# The rate of a driven network against both correlations, with the edge marginals
# that a graph can have and with those that the thesis prints.
model: assortative

parameters: {xi: 7e-4, S: 1e-3}

sweep:
  rho_node: {from: -0.9, to: 0.9, step: 0.05}
  rho_edge: {from: -0.9, to: 0.9, step: 0.05}
  edge_marginals: [consistent, uniform]
