# The network's distance from its mean field against its size, over the first 200 ms.
model: theta-ei

parameters: {f: 40 Hz, warmup: 0, T: 200 ms, dt: 0.02 ms}

sweep:
  N_e: [250, 1000, 4000, 16000]
  eta: [quantiles, random]

derive: {N_i: N_e}

replicates: 6
