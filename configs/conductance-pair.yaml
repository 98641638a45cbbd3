# How does inhibition from the second cell curb the pair? Both rates against the
# strength of the Poisson input to the first.
model: conductance-pair

sweep:
  g_bar: {from: 0, to: 4, count: 17}
  g_inh: [0, 1, 2]

replicates: 16

output: results/conductance-pair.h5
