# The mean-field rates that are drawn over size.yaml. The theory knows only C.
model: balanced-theory

sweep:
  J: {from: 0, to: 0.8, step: 0.01}
  C: [5, 50, 200, 1000]
