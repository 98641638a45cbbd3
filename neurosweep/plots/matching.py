"""Pair the points along a dimension of one store with those along a dimension of another."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.plots.axis import Axis

Rows = NDArray[np.intp]


def nearest_rows(axes: Sequence[Axis], values: Mapping[str, Any], rows: Rows) -> Rows:
    """Those of `rows` that come nearest to `values`. Each axis breaks the ties of those before.

    A word that an axis does not have decides nothing.
    """
    for axis in (axis for axis in axes if axis.name in values):
        value, column = values[axis.name], axis.coordinate.values[rows]
        if axis.is_numeric and isinstance(value, int | float):
            value = column[axis.nearest(value, among=rows)]
        if (matches := np.array([entry == value for entry in column.tolist()])).any():
            rows = rows[matches]
    return rows


def counterparts(ours: Sequence[Axis], theirs: Sequence[Axis], index: int) -> Rows:
    """Their rows that stand for our point `index`. Both lists name the same axes, in one order."""
    wanted = _values_at(ours, index)
    rows = nearest_rows(theirs, wanted, np.arange(len(theirs[0])))
    found = _values_at(theirs, rows[0])
    if not ours[0].is_numeric and found[ours[0].name] != wanted[ours[0].name]:
        return rows[:0]
    # Each must be the other's nearest, or one curve would be passed off as several.
    return rows if index in nearest_rows(ours, found, np.arange(len(ours[0]))) else rows[:0]


def _values_at(axes: Sequence[Axis], index: int) -> dict[str, Any]:
    return {axis.name: axis.coordinate.values[index].item() for axis in axes}
