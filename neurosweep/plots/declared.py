"""What a model declares, as the labelled arrays that labels and ticks are made from."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosweep import model
from neurosweep.plots import labels, ticks
from neurosweep.plots.axis import Axis


def as_axis(name: str, values: ArrayLike, declared: model.Parameter | model.Axis | None) -> Axis:
    attrs = {"symbol": declared.symbol, "units": declared.unit} if declared else {}
    return Axis(xr.DataArray(values, dims=name, name=name, attrs=attrs), is_linear=True)


def axis_of(signal: model.Signal, index: int) -> Axis:
    """One of a signal's axes. Without a symbol, it goes by its meaning."""
    declared = signal.axes[index]
    return as_axis(declared.meaning or declared.name, np.array(declared.values), declared)


def side_label(axis: Axis) -> str:
    """`time t (ms)`: unlike a parameter's, the symbol of a signal's axis needs its meaning."""
    label, meaning = ticks.axis_label(axis), labels.literal(axis.name)
    is_plain = label.startswith(meaning) or len(meaning) > labels.LONGEST_DESCRIPTION
    return label if is_plain else f"{meaning} {label}"


def signal_label(name: str, signal: model.Signal) -> str:
    attrs = {"long_name": signal.meaning, "symbol": signal.symbol, "units": signal.unit}
    return labels.value_label(xr.DataArray(name=name, attrs=attrs))
