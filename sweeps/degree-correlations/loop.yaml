# The hysteresis experiment: raise the drive step by step, then lower it.
model: assortative

parameters: {S: 1e-3}

sweep:
  xi: {from: 1e-5, to: 1e-3, count: 100}
  rho_node: [-0.9, 0, 0.9]

ramp: xi
