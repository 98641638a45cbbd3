# The wave on Erdős–Rényi graphs, whose degrees grow more alike with their size.
model: theta-network

parameters: {graph: erdos_renyi, eta0: 10.75, Delta: 0.5, kappa: -9, Z0_real: 0.4}

sweep:
  N: [2000, 4000, 8000]

replicates: 2
