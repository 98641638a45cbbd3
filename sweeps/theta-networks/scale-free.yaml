# The wave on directed scale-free graphs. Out-degrees are the in-degrees, shuffled or
# as they are; a graph has them exactly, or has its links drawn independently.
model: theta-network

parameters: {graph: scale_free, eta0: 10.75, Delta: 0.5, kappa: -9, Z0_real: 0.4}

sweep:
  out_degrees: [independent, equal]
  degrees: [exact, expected]

replicates: 4
