# Where is a population of QIF neurons bistable? `plot map --value switched` shows
# where the pulse moves it from the low state to the high one.
model: qif-mean-field

sweep:
  eta: {from: -10, to: 0, count: 101}
  J: {from: 0, to: 20, count: 81}

output: results/qif-mean-field.h5
