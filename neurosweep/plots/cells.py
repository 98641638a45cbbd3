"""Paint the cells of a map. Arrays are indexed by row, column, y and x."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.typing import ColorType

from neurosweep.plots import ticks
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import Floats, Mask
from neurosweep.plots.style import FAILED, INK, MOST_VECTOR_PIECES, UNDEFINED
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import INFINITE, MINUS_INFINITE, NO_FLIP, NO_NUMBER, Preferences, View

# Only missing cells are hatched, so they cannot be taken for a colour of any scale.
_MISSING: dict[str, dict[str, Any]] = {
    "pending": {"facecolor": "white", "edgecolor": "#8c8c8c", "hatch": "/////"},
    "failed": {"facecolor": "#f9d9d2", "edgecolor": FAILED, "hatch": "xxxxxx"},
    NO_FLIP: {"facecolor": UNDEFINED, "edgecolor": INK},
    INFINITE: {"facecolor": "white", "edgecolor": INK, "hatch": "++++"},
    MINUS_INFINITE: {"facecolor": "white", "edgecolor": INK, "hatch": "----"},
}
#: In points: a dot's diameter in a large cell, and the length that a row of small ones shares.
_LARGEST_DOT, _ROW_OF_DOTS = 3.5, 60


def map_preferences(subject: Subject) -> Preferences:
    return {
        "row": subject.prefers("row"),
        "col": subject.prefers("col"),
        "y": subject.prefers("y", "hue"),
        "x": subject.prefers("x"),
    }


class Cells:
    """A sheet of maps, painted in layers. A layer is clear where it has no value."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._x, self._y = view.x.edges, view.y.edges
        self.sheet = Sheet(view, view.x, [view.y])
        for _, panel in self.sheet.panels():
            ticks.set_x(panel, view.x, cells=True)
            ticks.set_y(panel, view.y, cells=True)

    def paint(self, values: Floats, scale: ScalarMappable, name: str) -> None:
        for place, panel in self.sheet.panels():
            panel.pcolormesh(
                self._x,
                self._y,
                values[place],
                norm=cast(Normalize, scale.norm),
                cmap=scale.cmap,
                rasterized=True,  # even a small mesh: viewers show seams between vector cells
                label=name,
            )

    def paint_regions(self, regions: Mapping[str, tuple[Mask, ColorType]]) -> None:
        """Give each labelled region a flat colour, and a line in the legend if it occurs."""
        present = {label: region for label, region in regions.items() if region[0].any()}
        if not present:
            return
        masks, colours = zip(*present.values(), strict=True)
        codes = np.select(masks, list(range(len(masks))), np.nan)
        scale = ScalarMappable(Normalize(-0.5, len(masks) - 0.5), ListedColormap(colours))
        self.paint(codes, scale, "regions")
        for label, colour in zip(present, colours, strict=True):
            self.sheet.legend[label] = Patch(facecolor=colour, edgecolor=INK, linewidth=0.4)

    def outline(self, inside: Mask, outside: Mask, label: str) -> None:
        """Draw the cell borders between two regions; none where a neighbour is unknown."""
        style: dict[str, Any] = {"color": INK, "linewidth": 0.8, "solid_capstyle": "projecting"}
        for place, panel in self.sheet.panels():
            x, y = _borders(inside[place], outside[place], self._x, self._y)
            if len(x):
                many = len(x) > 3 * MOST_VECTOR_PIECES
                panel.plot(x, y, label=label, rasterized=many, **style)
                self.sheet.legend[label] = Line2D([], [], **style)

    def mark_gaps(self, blank: Mask, names: Sequence[str]) -> None:
        """Say why the `blank` cells have no value: no result, or a result that is no number."""
        gaps = self._view.gaps(blank, names)
        self.paint_regions({NO_NUMBER: (gaps.pop(NO_NUMBER), UNDEFINED)})
        for cause, mask in gaps.items():
            for place, panel in self.sheet.panels():
                if mask[place].any():
                    shape = _cover(mask[place], self._x, self._y)
                    many = len(shape) > 5 * MOST_VECTOR_PIECES
                    patch = PathPatch(shape, linewidth=0, label=cause, **_MISSING[cause])
                    patch.set(rasterized=many, in_layout=False)
                    panel.add_artist(patch)
                    self.sheet.legend[cause] = Patch(linewidth=0.4, **_MISSING[cause])

    def mark_partial(self, names: Sequence[str]) -> None:
        """Dot the cells that sum up only some of the replicates that are done."""
        x, y = self._view.x.positions, self._view.y.positions
        size = min(_LARGEST_DOT, _ROW_OF_DOTS / max(len(x), len(y)))
        # White in black shows on every colour.
        style: dict[str, Any] = {"marker": "o", "linestyle": "none", "color": INK}
        style |= {"markerfacecolor": "white"}
        for name in names:
            for cause, mask in self._view.partial(name).items():
                for place, panel in self.sheet.panels():
                    i, j = np.nonzero(mask[place])
                    if len(i):
                        (dots,) = panel.plot(x[j], y[i], label=cause, **style)
                        dots.set(markersize=size, markeredgewidth=size / 6)
                        dots.set_rasterized(len(i) > MOST_VECTOR_PIECES)
                        self.sheet.legend[cause] = Line2D([], [], markeredgewidth=0.6, **style)


def _borders(inside: Mask, outside: Mask, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The sides that a cell inside shares with one outside, as a line broken by NaN."""
    side = inside.astype(int) - outside
    i, j = np.nonzero(side[:, :-1] * side[:, 1:] < 0)
    upright = [(x[j + 1], y[i]), (x[j + 1], y[i + 1])]
    i, j = np.nonzero(side[:-1] * side[1:] < 0)
    level = [(x[j], y[i + 1]), (x[j + 1], y[i + 1])]
    starts, ends = np.concatenate([upright, level], axis=-1)
    xs, ys = np.stack([starts, ends, np.full_like(starts, np.nan)], axis=-1).reshape(2, -1)
    return xs, ys


def _cover(mask: Mask, x: Floats, y: Floats) -> Path:
    """The cells of `mask` as one path, with a rectangle for each run along a row."""
    change = np.diff(mask.astype(int), prepend=0, append=0)
    (i, start), (_, stop) = np.nonzero(change > 0), np.nonzero(change < 0)
    left, right, bottom, top = x[start], x[stop], y[i], y[i + 1]
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
