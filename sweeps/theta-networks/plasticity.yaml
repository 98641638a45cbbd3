# What each learning window does to the weights in 5,000 s, with and without
# plastic excitabilities. Kempter's rule starts from weights a tenth as large.
model: theta-plastic

sweep:
  window: [kempter, song, triphasic]
  K_start: [0.1, 1, 1]
  intrinsic: [false, true]

zip: [[window, K_start]]

replicates: 3
