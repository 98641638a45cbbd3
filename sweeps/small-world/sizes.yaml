# Failure against the density of shortcuts, for four sizes of ring.
model: small-world

sweep:
  p: {from: 0, to: 0.4, step: 0.01}
  N: [250, 500, 1000, 2000]

replicates: 2000
