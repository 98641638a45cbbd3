# How irregular are the neurons, at weak and strong coupling, and in a longer run?
model: balanced

parameters:
  synapse: alpha_peak

sweep:
  J: [0.2, 0.8]
  wiring: [random, fixed]
  T: [1000, 5000]

replicates: 5
