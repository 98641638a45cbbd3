"""The loop that a ramp walked: the way up and the way down, with arrows along them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType
from numpy.lib.stride_tricks import sliding_window_view

from neurosweep.errors import InputError
from neurosweep.plots import curves
from neurosweep.plots.branches import find_jumps_along
from neurosweep.plots.statistics import Estimate, Floats, estimate
from neurosweep.plots.style import INK, PAIR_COLOURS, PAIR_LINES
from neurosweep.plots.subject import Subject
from neurosweep.plots.value_axis import set_value_axis, value_sheet
from neurosweep.plots.view import View, arrange
from neurosweep.sweep import DIRECTION

_WAYS = ("way up", "way down")
#: The two ways have parted where they differ by this share of their range.
_APART = 0.1
#: An arrowhead points along this share of the curve, which evens out noise.
_AIM = 0.04
#: Where the heads stand if the ways never part. In one place they would make a star.
_SPOTS = (0.35, 0.65)


def draw(subject: Subject, ramped: str) -> Figure:
    names = subject.values()
    if subject.roles.get("hue") == DIRECTION:  # as it is without the option
        subject = subject.asking(hue=None)
    preferences = {"row": [], "col": [], "hue": [], DIRECTION: [], "x": [ramped]}
    view = arrange(subject, names, preferences, fill_hue=True)
    if view.x.dim != ramped:
        raise InputError(
            f"a loop runs along the ramp, so {ramped} must be free for x; else use `plot lines`"
        )
    if not view.x.is_numeric:
        raise InputError(f"x takes a value twice along the ramp; use --x {ramped}")
    sheet, hue = value_sheet(view, names), view.axis("hue")
    hues = curves.hue_colours(sheet, hue)
    # An index into `_WAYS`, by row, column, hue and direction.
    ways = view.laid_out(view.results[DIRECTION] == "down")[..., 0, 0].astype(int)
    for way in np.unique(ways):
        key = INK if hue else PAIR_COLOURS[way]
        sheet.legend[_WAYS[way]] = Line2D([], [], color=key, linestyle=PAIR_LINES[way])

    for band, name in enumerate(names):
        shown = set_value_axis(sheet, band, view, name, subject)
        values = estimate(view.results[name], view.samples(name)).centre
        walks = []
        for place, panel in sheet.panels(band):
            for (curve, side), way in np.ndenumerate(ways[place]):
                colour = hues[curve] if hue else PAIR_COLOURS[way]
                both, line = values[*place, curve], shown[*place, curve, side]
                walks.append(_Walk(panel, view, way, colour, line, both[side], both[-1 - side]))
        for walk in walks:
            walk.draw_line()
        for walk in walks:  # last, when the limits of the shared axes are known
            walk.draw_arrows()
        colours = [walk.colour for walk in walks[: ways[0, 0].size]]
        curves.mark_missing(sheet, view, [name], colours, band)
        curves.mark_partial(sheet, view, name, shown.centre, colours, band)
    return sheet.finish()


@dataclass(frozen=True)
class _Walk:
    """One way of one loop."""

    panel: Axes
    view: View
    way: int
    colour: ColorType
    shown: Estimate
    #: Unlike `shown`, these keep the zeros that a log scale drops, so a fall to silence is seen.
    values: Floats
    other_way: Floats

    @cached_property
    def jumps(self) -> list[int]:
        return find_jumps_along(self.values)

    def draw_line(self) -> None:
        curves.draw_curve(
            self.panel,
            self.view.x,
            self.shown,
            self.colour,
            markers=False,
            breaks=[jump + 1 for jump in self.jumps],
            linestyle=PAIR_LINES[self.way],
            label=_WAYS[self.way],
        )

    def draw_arrows(self) -> None:
        for jump in self.jumps:
            self._draw_arrow(jump, jump + 1, label="jump")
        reach = max(round(_AIM * len(self.values)), 1)
        unbroken = np.isfinite(np.diff(self.shown.centre))
        unbroken[self.jumps] = False
        starts = np.flatnonzero(sliding_window_view(unbroken, reach).all(axis=1))
        if starts.size:
            start = int(starts[np.abs(starts + reach / 2 - self._telling_spot()).argmin()])
            self._draw_arrow(start, start + reach, label="heading", linewidth=0, mutation_scale=13)

    def _telling_spot(self) -> float:
        """The index where the direction matters most: in the middle of the loop."""
        span = np.nanmax(self.values) - np.nanmin(self.values)
        inside = np.flatnonzero(np.abs(self.values - self.other_way) > _APART * span)
        return float(np.median(inside)) if inside.size else len(self.values) * _SPOTS[self.way]

    def _draw_arrow(self, *ends: int, **style: Any) -> None:
        x = self.view.x
        ramp = self.view.results[x.dim].values  # x may be derived from it, and run against it
        walked = sorted(ends, key=lambda index: ramp[index], reverse=bool(self.way))
        start, end = ((x.positions[index], self.values[index]) for index in walked)
        curves.draw_arrow(self.panel, start, end, self.colour, shrinkA=0, shrinkB=0, **style)
