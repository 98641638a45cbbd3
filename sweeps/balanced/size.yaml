# Rate against coupling for four sizes at 10% connectivity,
# in the thesis's network and in Ostojic's.
model: balanced

sweep:
  J: [0, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  N: [50, 500, 2000, 10000]
  synapse: [alpha_peak, delta]
  wiring: [random, fixed]

zip: [[synapse, wiring]]

derive: {C: 0.1 * N}

replicates: 10
