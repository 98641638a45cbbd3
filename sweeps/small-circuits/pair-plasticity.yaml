# The steady release of a depressing and a facilitating synapse, against the rate of
# regular input.
model: conductance-pair

parameters: {input: regular, synapse: plastic, g_bar: 1.3, T: 5 s}

sweep:
  nu: {from: 2, to: 40, step: 2}
  a_f: [0.45, 0.15]
  tau_f: [50, 750]
  tau_d: [750, 50]

zip: [[a_f, tau_f, tau_d]]
