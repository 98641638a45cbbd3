# For traces only: the degree tables, and the rate of a neuron against its conductance.
model: assortative

zip: [[rho_node, rho_edge]]

sweep:
  rho_node: [-0.9, 0, 0.9]
  rho_edge: [-0.9, 0, 0.9]
