# Two stimuli at once: exactly equal, or with the second 0.1% weaker.
model: ring

sweep:
  separation: {from: 1, to: 30, step: 1}
  a: {from: 1.8, to: 3.5, step: 0.05}
  I2: [0.4995, 0.5]
