# Clustering and mean shortest path. One step is enough: only the graph matters.
model: small-world

parameters:
  N: 1000
  T: 1
  graph_metrics: true

sweep:
  p: [0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]

replicates: 20
