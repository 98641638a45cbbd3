# The mean field of response.yaml, on a finer grid.
model: theta-ei-mean-field

sweep:
  f: {from: 10, to: 120, step: 0.5}
  tau_i: [8, 28]
