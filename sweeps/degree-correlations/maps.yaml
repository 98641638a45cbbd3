# Where is the excitatory network bistable, over drive and coupling?
model: assortative

sweep:
  xi: {from: 1e-5, to: 1e-3, count: 100}
  S: {from: 3.6e-5, to: 0.1, count: 100, scale: log}
  rho_node: [-0.9, 0, 0.9]
  rho_edge: [-0.9, 0, 0.9]
