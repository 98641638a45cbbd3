# Rate against coupling for four strengths of inhibition,
# in the thesis's network and in Ostojic's.
model: balanced

sweep:
  J: [0, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  g: [5, 6, 7, 8]
  synapse: [alpha_peak, delta]
  wiring: [random, fixed]

zip: [[synapse, wiring]]

replicates: 10
