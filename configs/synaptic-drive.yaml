# How strong must recurrent excitation be to keep a population firing? The rate
# jumps from zero at a fold, which comes sooner with more transmitter per spike.
model: synaptic-drive

sweep:
  gbar: {from: 1, to: 6, step: 0.01}
  q: [0.08, 0.1, 0.15]

output: results/synaptic-drive.h5
