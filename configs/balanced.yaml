# How do rate and irregularity depend on coupling in a balanced spiking network?
# A curve for each strength of inhibition, and a panel for each in-degree.
model: balanced

parameters:
  N: 10000
  synapse: delta

sweep:
  J: {from: 0, to: 0.8, step: 0.1}
  g: [5, 6, 8]
  C: [100, 400, 1000]

replicates: 5

output: results/balanced.h5
