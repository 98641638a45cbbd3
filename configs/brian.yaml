# An existing Brian2 script, wrapped unchanged. It needs `pip install brian2`,
# which with a current NumPy takes Python 3.12 or newer.
model: brian.py:network
timeout: 5 min

sweep:
  drive: [19, 21, 25, 30]
  weight: [0, 0.5]
