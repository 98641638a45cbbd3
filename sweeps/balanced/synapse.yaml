# Rate against coupling for three synaptic time constants. The thesis's current has a
# fixed peak, so its charge grows with tau_s; that of alpha does not.
model: balanced

parameters:
  wiring: random

sweep:
  J: [0, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  tau_s: [0.5, 0.55, 0.6]
  synapse: [alpha_peak, alpha]

replicates: 10
