# The 100 spiking cells that drive.yaml describes.
model: synaptic-drive-network

sweep:
  gbar: {from: 1, to: 6, step: 0.2}
  s_0: [0.06, 0.5]
