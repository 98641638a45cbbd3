# Levelt's rule: does a stronger input shorten the period?
model: rivalry

parameters: {T: 3000}

sweep:
  I: {from: 0, to: 2, step: 0.01}
  beta: [0.9, 1.1]
