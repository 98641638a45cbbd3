# Which balance of excitation and inhibition holds a bump? The number of units that
# are still active long after the stimulus: none, a bump, or all 60.
model: ring

sweep:
  a: {from: 0, to: 5, count: 81}
  b: {from: 0, to: 1.5, count: 61}

output: results/ring.h5
