"""What the peers of the balanced network share. Each is given its parameters as JSON."""

import json
import sys
from types import SimpleNamespace

import numpy as np


def parameters():
    return SimpleNamespace(**json.loads(sys.argv[1]))


def statistics(p, neurons, steps):
    """The rate and the mean CV, from spikes whose steps count from the end of the warm-up."""
    order = np.lexsort((steps, neurons))
    order = order[steps[order] >= 0]
    neurons, steps = neurons[order], steps[order]
    same = neurons[1:] == neurons[:-1]
    owners, intervals = neurons[1:][same], np.diff(steps)[same].astype(float)
    count, total, squares = (np.bincount(owners, intervals**k, p.N) for k in range(3))
    known = count >= 2
    cvs = np.sqrt(np.maximum(count * squares - total**2, 0)[known]) / total[known]
    return {"rate": 1000 * len(neurons) / p.N / p.T, "cv": cvs.mean()}
