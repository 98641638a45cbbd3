# How far does recurrent inhibition hold down a driven network? Maps of the rate
# over drive and coupling, for anti-correlated, uncorrelated and correlated
# degrees. `neurosweep plot map ... --value gap` shows where it is bistable.
model: assortative-inhibitory

sweep:
  xi: {from: 5.5e-4, to: 1e-3, count: 19}
  S: {from: 3.6e-5, to: 0.1, count: 20, scale: log}
  rho_node: [-0.9, 0, 0.9]
  rho_edge: [-0.9, 0, 0.9]

output: results/assortative-inhibitory.h5
