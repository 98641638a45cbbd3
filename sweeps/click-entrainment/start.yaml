# For a trace only: the program's own run, 200 ms from the start.
model: theta-ei

parameters: {warmup: 0, T: 200 ms}

sweep:
  f: [20, 40]
