# How well does a network of theta neurons follow clicks? To add its mean field:
#   neurosweep plot results/theta-ei.h5 --over results/theta-ei-mean-field.h5
model: theta-ei

parameters:
  dt: 0.05 ms

sweep:
  f: {from: 10, to: 120, step: 10}
  tau_i: [8, 28]

output: results/theta-ei.h5
