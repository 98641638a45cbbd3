"""Paint the dots of a scatter. Arrays are indexed by row and column, and then by point."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from neurosweep.plots import ticks
from neurosweep.plots.axis import Axis
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import Floats, Mask
from neurosweep.plots.style import FAILED, INK, MOST_VECTOR_PIECES, PALE, UNDEFINED
from neurosweep.plots.view import INFINITE, MINUS_INFINITE, NO_FLIP, NO_NUMBER, View

# Only missing points are not round, so they cannot be taken for a colour of any scale.
_MISSING: dict[str, dict[str, Any]] = {
    "pending": {"marker": "v", "color": INK, "markerfacecolor": "white"},
    "failed": {"marker": "x", "color": FAILED},
    NO_FLIP: {"marker": "s", "color": UNDEFINED},
    NO_NUMBER: {"marker": "D", "color": UNDEFINED},
    INFINITE: {"marker": "^", "color": INK},
    MINUS_INFINITE: {"marker": "d", "color": INK},
}
_RING: dict[str, Any] = {"marker": "o", "color": INK, "markerfacecolor": "none"}
#: The pale of a map's cells would be lost between the dots.
_PALE_DOT = "#cfcfcf"
#: Diameters in points. Between the limits, the dots together cover a fixed share of the page.
_SMALLEST, _LARGEST, _SHARED = 1.0, 6.0, 140


def dot_size(view: View, points: int) -> float:
    panels_across = max(view.size("row"), view.size("col"))
    return float(np.clip(_SHARED / math.sqrt(points * min(panels_across, 3)), _SMALLEST, _LARGEST))


class Dots:
    """A sheet of scatters, painted like `Cells`. `y` may lie along the same dimension as x."""

    def __init__(self, view: View, y: Axis) -> None:
        self._view = view
        self._x, self._y = (
            view.laid_out(axis.coordinate.copy(data=axis.positions))[..., 0] for axis in (view.x, y)
        )
        self._size = dot_size(view, self._x[0, 0].size)
        self._is_raster = self._x[0, 0].size > MOST_VECTOR_PIECES
        self.sheet = Sheet(view, view.x, [y])
        for _, panel in self.sheet.panels():
            ticks.set_x(panel, view.x)
            ticks.set_y(panel, Axis.spanning([y]))

    def paint(self, values: Floats, scale: ScalarMappable, name: str) -> None:
        for place, panel in self.sheet.panels():
            known = np.isfinite(values[place])
            x, y = self._x[place][known], self._y[place][known]
            dots = panel.scatter(x, y, self._size**2, linewidths=0, label=name, zorder=3)
            dots.set(array=values[place][known], norm=scale.norm, cmap=scale.cmap)
            dots.set_rasterized(self._is_raster)

    def paint_regions(self, regions: Mapping[str, tuple[Mask, ColorType]]) -> None:
        for label, (mask, colour) in regions.items():
            self._mark(mask, label, marker="o", color=_PALE_DOT if colour == PALE else colour)

    def mark_gaps(self, blank: Mask, names: Sequence[str]) -> None:
        for cause, mask in self._view.gaps(blank, names).items():
            self._mark(mask, cause, **_MISSING[cause])

    def mark_partial(self, names: Sequence[str]) -> None:
        """Ring the dots that sum up only some of the replicates that are done."""
        for name in names:
            for cause, mask in self._view.partial(name).items():
                self._mark(mask, cause, scale=1.5, **_RING)

    def _mark(self, mask: Mask, label: str, scale: float = 0.85, **style: Any) -> None:
        style |= {"linestyle": "none", "label": label}
        for place, panel in self.sheet.panels():
            if mask[place].any():
                x, y = self._x[place][mask[place]], self._y[place][mask[place]]
                (marks,) = panel.plot(x, y, rasterized=self._is_raster, **style)
                marks.set(markersize=scale * self._size, markeredgewidth=0.15 * self._size)
                self.sheet.legend[label] = Line2D([], [], markersize=5, **style)
