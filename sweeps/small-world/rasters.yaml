# The start of one realization: on a bare ring, with a few shortcuts, and with many.
model: small-world

parameters:
  N: 1000
  T: 600

sweep:
  p: [0, 0.1, 0.9]
