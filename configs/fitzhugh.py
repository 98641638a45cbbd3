"""A numba kernel as a batch model: the firing rate of a FitzHugh-Nagumo neuron."""

import numba
import numpy as np

from neurosweep.model import Figure, Model, Output, Parameter, Results


@numba.njit
def count_spikes(drive, epsilon, duration, dt):
    spikes = np.zeros(len(drive))
    for row in range(len(drive)):
        v, w = -1.2, -0.6
        for step in range(round(2 * duration[row] / dt[row])):
            before = v
            v += dt[row] * (v - v**3 / 3 - w + drive[row])
            w += dt[row] * epsilon[row] * (v + 0.7 - 0.8 * w)
            spikes[row] += step * dt[row] >= duration[row] and before < 0 <= v
        if not np.isfinite(v):
            spikes[row] = np.nan
    return spikes


def evaluate(batch):
    spikes = count_spikes(batch["I"], batch["epsilon"], batch["T"], batch["dt"])
    failures = dict.fromkeys(np.flatnonzero(np.isnan(spikes)), "the run blew up; lower dt")
    return Results({"rate": spikes / batch["T"]}, failures)


FITZHUGH = Model(
    name="fitzhugh",
    parameters={
        "I": Parameter(0.5, "drive"),
        "epsilon": Parameter(0.08, "speed of recovery", symbol=r"\epsilon", above=0),
        "T": Parameter(1000.0, "time measured, after as long a warm-up", above=0),
        "dt": Parameter(0.05, "time step", above=0),
    },
    outputs={"rate": Output("firing rate")},
    evaluate=evaluate,
    rows_per_call=256,
    figure=Figure("map", ("rate",), x="I", y="epsilon"),
)
