# The response to clicks against their frequency, with fast and slow inhibition.
# It peaks near the frequency at which the undriven circuit rings.
model: theta-ei-mean-field

sweep:
  f: {from: 10, to: 120, step: 0.5}
  tau_i: [8, 28]

output: results/theta-ei-mean-field.h5
