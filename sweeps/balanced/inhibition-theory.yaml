# The mean-field rates that are drawn over inhibition.yaml.
model: balanced-theory

sweep:
  J: {from: 0, to: 0.8, step: 0.01}
  g: [5, 6, 7, 8]
