# The reduction of excitability.yaml, measured over the same times.
model: theta-mean-field

parameters: {warmup: 20, T: 20}

sweep:
  eta0: {from: -4, to: 4, step: 0.025}
  kappa: [-2, 0, 2]
