# The mean-field rates that are drawn over membrane.yaml.
model: balanced-theory

sweep:
  J: {from: 0, to: 0.8, step: 0.01}
  tau_m: [5, 10, 20, 30]
