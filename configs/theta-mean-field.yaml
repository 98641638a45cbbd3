# From rest to spiking in infinitely many theta neurons: synchrony and rate against
# excitability, under inhibition, without coupling, and under excitation.
model: theta-mean-field

sweep:
  eta0: {from: -4, to: 4, count: 321}
  kappa: [-2, 0, 2]

output: results/theta-mean-field.h5
