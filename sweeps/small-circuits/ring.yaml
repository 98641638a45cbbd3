# Which balance of excitation and inhibition holds a bump after its stimulus ends?
model: ring

sweep:
  a: {from: 0, to: 5, step: 0.05}
  b: {from: 0, to: 1.5, step: 0.025}
