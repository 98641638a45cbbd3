# Your own numba kernel, which gets whole columns of points at once.
model: fitzhugh.py:FITZHUGH

sweep:
  I: {from: 0, to: 1.8, count: 61}
  epsilon: {from: 0.02, to: 0.8, count: 41, scale: log}
