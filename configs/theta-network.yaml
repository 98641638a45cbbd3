# From rest to spiking in a network of 2,000 theta neurons. To draw its reduction on top:
#   neurosweep run configs/theta-mean-field.yaml
#   neurosweep plot results/theta-network.h5 --over results/theta-mean-field.h5
model: theta-network

sweep:
  eta0: {from: -4, to: 4, count: 17}
  kappa: [-2, 0, 2]

replicates: 3

output: results/theta-network.h5
