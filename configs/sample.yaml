# Scattered points instead of a grid. Raising `count` keeps the earlier ones.
model: assortative

sample:
  method: sobol
  count: 2048
  ranges:
    S: {from: 1e-4, to: 0.1, scale: log}
    xi: {from: 1e-5, to: 1e-3}
    rho_node: {from: -0.9, to: 0.9}

derive:
  rho_edge: rho_node / 2
