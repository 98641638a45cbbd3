# The mean-field rates that are drawn over dense.yaml.
model: balanced-theory

parameters:
  C: 10000

sweep:
  J: {from: 0, to: 0.8, step: 0.01}
