# The mean-field rates that are drawn over inputs.yaml.
model: balanced-theory

sweep:
  J: {from: 0, to: 0.8, step: 0.01}
  C: [100, 200, 500, 1000]
