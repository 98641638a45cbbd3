"""An axis whose values repeat, as categories that are named by what tells the repeats apart."""

import numpy as np
import xarray as xr

from neurosweep.errors import InputError
from neurosweep.plots import labels
from neurosweep.plots.axis import Axis
from neurosweep.sweep import SAMPLE

#: Each one needs a tick label.
_MOST_COMBINATIONS = 20


def combine(results: xr.Dataset, name: str) -> tuple[xr.Dataset, str, list[str]]:
    """The results in the order of a new coordinate of words, its name, and those it is made of."""
    axis = Axis(results[name])
    if axis.dim == SAMPLE:
        raise InputError(
            f"{name} takes the same value in several samples; "
            f"use `plot scatter --x {name} --y OUTPUT`"
        )
    if len(axis) > _MOST_COMBINATIONS:
        distinct = (other.name for other in axis.companions if not other.repeats)
        raise InputError(
            f"values of {name} repeat, and its {len(axis):,} points are too many to label; "
            f"draw against {next(distinct, 'another axis')} instead"
        )
    parts = [axis]
    for other in axis.companions:
        if count_distinct(*parts, other) > count_distinct(*parts):
            parts.append(other)
    texts = [part.texts if part.is_numeric else part.words for part in parts]
    words = [", ".join(row) for row in zip(*texts, strict=True)]
    label = ", ".join(labels.symbol_and_unit(part.coordinate) for part in parts)
    names = [part.name for part in parts]
    combined = f"({', '.join(names)})"
    results = results.assign_coords({combined: (axis.dim, words, {labels.READY_MADE: label})})
    order = np.lexsort([part.positions for part in reversed(parts)])
    return results.isel({axis.dim: order}), combined, names


def count_distinct(*axes: Axis) -> int:
    """The number of different combinations among axes that lie along one dimension."""
    return len(set(zip(*(axis.words for axis in axes), strict=True)))
