"""What a model shows of one point when everything is recorded."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from numpy.typing import NDArray

from neurosweep.model.batch import Point
from neurosweep.model.declaration import Axis


@dataclass(frozen=True)
class Signal:
    """A labelled array, and the way to draw it.

    - `lines`: curves along the last axis: one, or one for each entry of the axis before it, or one
      for each of `curves`.
    - `image`: two axes, rows first.
    - `raster`: a row of (time, neuron) per spike. The two axes hold only the ends of each range.
    - `plane`: for each of `curves`, rows of (x, y), padded with NaN; a curve of lone points is
      drawn as dots. The two axes hold only the ends of each range.
    """

    values: NDArray[Any]
    axes: tuple[Axis, ...]
    meaning: str
    _: KW_ONLY
    unit: str = ""
    symbol: str = ""
    style: Literal["lines", "image", "raster", "plane"] = "lines"
    #: The names of several curves that share a panel; `values` then has a leading dimension.
    curves: tuple[str, ...] = ()
    #: Asks for a log colour scale, for an image whose few largest cells would wash out the rest.
    log: bool = False
    #: A raster holds one neuron in this many, from the first of its range to the last.
    every: int = 1


Recording = Mapping[str, Signal]


@dataclass(frozen=True)
class Trace:
    #: The same, to the bit, as a sweep gets at this point.
    outputs: Mapping[str, Any]
    #: In the order of the figure's panels.
    signals: Recording


@dataclass(frozen=True)
class TracedPoint:
    point: Point
    #: The values that tell this point from the others of its sweep.
    shown: Mapping[str, Any]
    trace: Trace
