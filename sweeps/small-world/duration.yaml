# At long delays, does activity that reaches T = 2000 last ten times as long?
model: small-world

parameters:
  N: 1000
  tau_D: 1.8

sweep:
  p: {from: 0.2, to: 1, step: 0.2}
  T: [2000, 20000]

replicates: 500
