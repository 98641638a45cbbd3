# Failure against the density of shortcuts, for four sizes and seven delays.
model: small-world

sweep:
  p: [0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
  N: [250, 500, 1000, 2000]
  tau_D: {from: 0.6, to: 1.8, step: 0.2}

replicates: 2000
