# The reductions of scale-free.yaml, measured over the same times.
model: theta-mean-field

parameters:
  {graph: scale_free, eta0: 10.75, Delta: 0.5, kappa: -9, Z0_real: 0.4, warmup: 20, T: 20}

sweep:
  out_degrees: [independent, equal]
