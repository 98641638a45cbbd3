# The inhibitory network over drive and coupling. It is silent up to xi = 6e-4, so
# the weakest drives are left out.
model: assortative-inhibitory

sweep:
  xi: {from: 5.5e-4, to: 1e-3, step: 1e-5}
  S: {from: 3.6e-5, to: 0.1, count: 100, scale: log}
  rho_node: [-0.9, 0, 0.9]
  rho_edge: [-0.9, 0, 0.9]
