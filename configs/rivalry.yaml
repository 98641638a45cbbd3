# When do two rival populations take turns? Fusion, alternation and a lasting
# winner, over the input and the inhibition. `plot --value period` maps the period.
model: rivalry

sweep:
  I: {from: 0, to: 2.2, count: 67}
  beta: {from: 0.4, to: 1.3, count: 46}

output: results/rivalry.h5
