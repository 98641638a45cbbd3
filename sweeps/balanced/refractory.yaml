# Rate against coupling for four refractory periods,
# in the thesis's network and in Ostojic's.
model: balanced

sweep:
  J: [0, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  t_ref: [0.4, 0.5, 0.6, 0.7]
  synapse: [alpha_peak, delta]
  wiring: [random, fixed]

zip: [[synapse, wiring]]

replicates: 10
