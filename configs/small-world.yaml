# When does activity on a ring with shortcuts die out? The probability of failure
# against the density of shortcuts, for four sizes and three delays.
model: small-world

sweep:
  p: {from: 0.02, to: 0.4, count: 20}
  N: [250, 500, 1000, 2000]
  tau_D: [0.8, 1, 1.2]

replicates: 400

output: results/small-world.h5
