"""Scales, ticks and labels on the sides of a panel."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Side
from matplotlib.scale import LinearScale, LogScale

from neurosweep.plots import labels
from neurosweep.plots.axis import Axis

_MOST_TICKS = 6
_TICK_DIGITS = 10
_NARROWEST_TICKED_STEP = 0.22
_NARROW_LOG_SPAN = 40
#: Words that are longer than this together are slanted.
_MOST_LEVEL_LETTERS = 20


def axis_label(axis: Axis, *, explained: bool = False) -> str:
    """`S (mS)`, or `ξ (10⁻³ mS/ms)` where the ticks leave that factor out."""
    exponent = _exponent(axis)
    factor = labels.power_of_ten(exponent) if exponent else ""
    unit = f"{factor} {labels.unit(axis.coordinate)}".strip()
    name = labels.meaning_and_symbol if explained else labels.symbol
    return labels.with_unit(name(axis.coordinate), unit)


def set_x(panel: Axes, axis: Axis, *, cells: bool = False) -> None:
    """Lay `axis` along the bottom, over its whole range, whether or not it has results."""
    panel.set_xscale(axis.scale)
    set_ticks(panel.xaxis, axis, cells=cells)
    if cells or not axis.is_numeric or len(axis) == 1:
        panel.set_xlim(axis.edges[0], axis.edges[-1])
    else:
        panel.update_datalim([(x, 1) for x in axis.positions[[0, -1]]], updatey=False)
        panel.autoscale(axis="x")
    if not axis.is_numeric:
        slant_long_words(panel, axis.words)


def set_y(panel: Axes, axis: Axis, *, cells: bool = False) -> None:
    panel.set_yscale(axis.scale)
    set_ticks(panel.yaxis, axis, cells=cells)
    if cells or not axis.is_numeric or len(axis) == 1:
        panel.set_ylim(axis.edges[0], axis.edges[-1])
    else:
        panel.update_datalim([(1, y) for y in axis.positions[[0, -1]]], updatex=False)
        panel.autoscale(axis="y")


def slant_long_words(panel: Axes, words: list[str]) -> None:
    if len(words) * max(map(len, words)) > _MOST_LEVEL_LETTERS:
        for label in panel.get_xticklabels():
            label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")


def set_log_ticks(side: Side) -> None:
    """Label the decades, or 1, 2 and 5 where the final limits hold too few of them."""

    def label(value: float, _: float) -> str:
        if _is_narrow(*side.get_view_interval()):
            return labels.number(value, _TICK_DIGITS)
        return labels.power_of_ten(round(math.log10(value)))

    side.set_major_locator(_LogLocator(numticks=_MOST_TICKS))
    side.set_major_formatter(label)
    side.set_minor_formatter(ticker.NullFormatter())


class _LogLocator(ticker.LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        self.set_params(subs=(1, 2, 5) if _is_narrow(vmin, vmax) else (1,))
        return super().tick_values(vmin, vmax)


def _is_narrow(lowest: float, highest: float) -> bool:
    if lowest <= 0:  # the limits of a panel that is still empty
        return False
    decades_marked = math.floor(math.log10(highest)) - math.ceil(math.log10(lowest)) + 1
    return highest < _NARROW_LOG_SPAN * lowest or decades_marked < 2


def set_ticks(side: Side, axis: Axis, *, cells: bool = False, most: int = _MOST_TICKS) -> None:
    factor = 10.0 ** _exponent(axis)
    if not axis.is_numeric:
        side.set_ticks(axis.positions, axis.texts)
    elif len(axis) == 1 or (cells and _has_room_for_each(axis)):
        side.set_ticks(axis.positions, labels.numbers(axis.positions / factor))
        side.set_minor_locator(ticker.NullLocator())
    elif isinstance(axis.scale, LogScale):
        set_log_ticks(side)
    elif isinstance(axis.scale, LinearScale):
        whole = axis.coordinate.dtype.kind != "f"
        side.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
        side.set_major_formatter(
            lambda value, _: labels.number(round(value / factor, 12), _TICK_DIGITS)
        )


def _has_room_for_each(axis: Axis) -> bool:
    """Whether every cell is wide enough for a tick of its own."""
    steps = np.diff(axis.on_scale(axis.positions))
    return bool(steps.min() > _NARROWEST_TICKED_STEP * steps.sum())


def _exponent(axis: Axis) -> int:
    """The power of a thousand that keeps the ticks of a linear axis short."""
    largest = np.abs(axis.positions).max()
    if not isinstance(axis.scale, LinearScale) or largest == 0 or 1e-2 <= largest < 1e5:
        return 0
    return 3 * math.floor((math.log10(largest) + 1) / 3)
