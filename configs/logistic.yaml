# Your own function: its arguments are the parameters, and its dict the outputs.
model: logistic.py:logistic

sweep:
  r: {from: 2.8, to: 4, count: 601}

replicates: 5
