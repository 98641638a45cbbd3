# What do the two bounded learning windows do to the weights in 200 s, as the neurons
# grow more excitable?
model: theta-plastic

parameters:
  warmup: 100 s
  T: 100 s

sweep:
  eta0: [0, 1, 2, 5, 10, 20, 35, 50]
  window: [song, triphasic]

replicates: 3

output: results/theta-plastic.h5
