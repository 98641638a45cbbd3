# How strongly do 1,000 + 1,000 theta neurons follow clicks, with fast and slow inhibition?
model: theta-ei

parameters: {dt: 0.05 ms}

sweep:
  f: {from: 10, to: 120, step: 10}
  tau_i: [8, 28]
