"""The one colour scale that all panels of a map share, and its bar."""

import math
from collections.abc import Callable

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from neurosweep.errors import InputError
from neurosweep.plots import labels, ticks
from neurosweep.plots.request import Request
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import Floats
from neurosweep.plots.style import SEQUENTIAL

_MOST_LEVELS = 256
_MOST_BAR_TICKS = 11
_ROUND_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
#: The share of a band by which a border on a log scale may move to become a rounder number.
_LEEWAY = 0.25
# Inches.
BAR_THICKNESS = 0.14
_BAR_ROOM, _BAR_GAP, _LONGEST_BAR = 0.85, 0.15, 3.6


class _BandPerNumber(BoundaryNorm):
    """Each whole number lies in the middle of a band of its own."""


class _WholeNumbers(Normalize):
    """Too many whole numbers for a band each."""


def colour_scale(
    values: Floats, request: Request, include: tuple[float, ...] = (), *, whole: bool = False
) -> ScalarMappable:
    """A scale over the finite `values`. A linear one reaches the numbers in `include` too."""
    if request.levels is not None and not 2 <= request.levels <= _MOST_LEVELS:
        raise InputError(
            f"--levels {request.levels}: the number of colour bands must be 2 to {_MOST_LEVELS}"
        )
    low, high = _limits(values, request.log, include)
    colours = matplotlib.colormaps[SEQUENTIAL]
    if whole and not request.log:
        low, high = math.floor(low), math.ceil(high)
        if high - low < (request.levels or _MOST_BAR_TICKS):
            return ScalarMappable(
                _BandPerNumber(np.arange(low - 0.5, high + 1), colours.N), colours
            )
    if request.levels is None:
        norm = LogNorm if request.log else _WholeNumbers if whole else Normalize
        return ScalarMappable(norm(low, high), colours)
    if request.log:
        bounds = _round_log_bounds(low, high, request.levels)
    else:
        bounds = _round_bounds(low, high, request.levels, whole)
    return ScalarMappable(BoundaryNorm(bounds, colours.N), colours)


def add_colour_bar(sheet: Sheet, scale: ScalarMappable, label: str) -> None:
    sheet.grow(width=_BAR_ROOM)
    sheet.fit_height(label)
    page_width, page_height = sheet.figure.get_size_inches()
    height = page_height - _BAR_ROOM
    length = min(height, _LONGEST_BAR)
    bar = sheet.figure.colorbar(
        scale,
        ax=[panel for _, panel in sheet.panels()],
        label=label,
        shrink=length / height,
        aspect=length / BAR_THICKNESS,
        pad=_BAR_GAP / page_width,
    )
    if isinstance(scale.norm, BoundaryNorm):
        bounds = scale.norm.boundaries
        if isinstance(scale.norm, _BandPerNumber):
            bounds = bounds[:-1] + 0.5
        marked = bounds[:: math.ceil(len(bounds) / _MOST_BAR_TICKS)]
        bar.set_ticks(marked.tolist(), labels=labels.numbers(marked))
        bar.minorticks_off()
    elif isinstance(scale.norm, LogNorm):
        ticks.set_log_ticks(bar.ax.yaxis)
    elif isinstance(scale.norm, _WholeNumbers):
        bar.set_ticks(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _limits(values: Floats, log: bool, include: tuple[float, ...]) -> tuple[float, float]:
    known = np.append(values[np.isfinite(values)], () if log else include)
    if not known.size:
        return (1, 10) if log else (0, 1)
    low, high = float(known.min()), float(known.max())
    if not math.isclose(low, high):
        return low, high
    if log:
        return low / 2, high * 2
    return (low - abs(low) / 2, high + abs(high) / 2) if low else (0, 1)


def _round_bounds(low: float, high: float, bands: int, whole: bool) -> Floats:
    """The narrowest equal bands that cover the range and have round borders."""
    decade = 10.0 ** math.floor(math.log10((high - low) / bands))
    steps = [step * decade * tens for tens in (1, 10) for step in _ROUND_STEPS]
    if whole:
        steps = [math.ceil(step) for step in steps]
    candidates = ((math.floor(low / step) + np.arange(bands + 1.0)) * step for step in steps)
    return next(bounds for bounds in candidates if bounds[-1] >= high)


def _round_log_bounds(low: float, high: float, bands: int) -> Floats:
    """Bands that cover the range, nearly equal on a log scale, with borders of few digits."""
    leeway = _LEEWAY * math.log(high / low) / bands
    low, high = _shorten(low, leeway, math.floor), _shorten(high, leeway, math.ceil)
    inner = np.geomspace(low, high, bands + 1)[1:-1]
    return np.array([low, *(_shorten(border, leeway, round) for border in inner), high])


def _shorten(value: float, leeway: float, rounding: Callable[[float], int]) -> float:
    """The number of fewest digits whose logarithm is within `leeway` of the value's."""
    mantissa, exponent = f"{value:.15e}".split("e")  # as text, since 0.3 / 0.1 is below 3
    for places in range(15):
        short = float(f"{rounding(float(f'{mantissa}e{places}'))}e{int(exponent) - places}")
        if abs(math.log(short / value)) <= leeway:
            return short
    return value
