# Both cells' rates against the strength of the Poisson input to the first, as the
# second inhibits it more.
model: conductance-pair

sweep:
  g_bar: {from: 0, to: 4, step: 0.25}
  g_inh: [0, 1, 2]

replicates: 16
