# The mean-field rates that are drawn over refractory.yaml.
model: balanced-theory

sweep:
  J: {from: 0, to: 0.8, step: 0.01}
  t_ref: [0.4, 0.5, 0.6, 0.7]
