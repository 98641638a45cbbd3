# How abruptly does the active state appear as the coupling grows?
model: assortative

parameters: {xi: 1e-4}

sweep:
  S: {from: 8e-4, to: 5e-2, count: 600, scale: log}
  rho_node: [-0.9, 0, 0.9]
  rho_edge: [-0.9, 0, 0.9]
