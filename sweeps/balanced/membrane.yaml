# Rate against coupling for four membrane time constants,
# in the thesis's network and in Ostojic's.
model: balanced

sweep:
  J: [0, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  tau_m: [5, 10, 20, 30]
  synapse: [alpha_peak, delta]
  wiring: [random, fixed]

zip: [[synapse, wiring]]

replicates: 10
