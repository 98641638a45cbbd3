# From rest to spiking in 2,000 neurons coupled all to all.
model: theta-network

sweep:
  eta0: {from: -4, to: 4, step: 0.5}
  kappa: [-2, 0, 2]

replicates: 3
