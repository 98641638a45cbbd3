# The f-I curve of a lone cell.
model: conductance-pair

parameters: {input: none}

sweep:
  I1: {from: 0, to: 10, step: 0.05}
