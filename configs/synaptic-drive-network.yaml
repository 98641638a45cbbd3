# The spiking network behind synaptic-drive.yaml. To draw the two together:
#   neurosweep plot results/synaptic-drive-network.h5 --over results/synaptic-drive.h5
model: synaptic-drive-network

sweep:
  gbar: {from: 1, to: 6, step: 0.2}
  q: [0.08, 0.1, 0.15]

output: results/synaptic-drive-network.h5
