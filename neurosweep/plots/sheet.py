"""A grid of panels with the headings of its rows and columns."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from neurosweep.plots import ticks
from neurosweep.plots.axis import Axis
from neurosweep.plots.page import GAP, LINE_OF_TEXT, MARGIN, Page
from neurosweep.plots.view import View

# Lengths are in inches. Three columns and a colour bar fill the width of a journal's page.
_PANEL_WIDTHS = {1: 3.4, 2: 2.6, 3: 1.85}
_NARROWEST_PANEL = 1.6
_ASPECT = 0.8


class Sheet(Page):
    """Panels by the view's rows and columns, in one band for each of `ys`: axes, or labels."""

    def __init__(self, view: View, x: Axis | str, ys: Sequence[Axis | str]) -> None:
        super().__init__(view.notes)
        rows, cols = view.size("row"), view.size("col")
        grid = self.figure.subplots(len(ys) * rows, cols, squeeze=False)
        width = _PANEL_WIDTHS.get(cols, _NARROWEST_PANEL)
        height = _ASPECT * min(width, _PANEL_WIDTHS.get(len(grid), _NARROWEST_PANEL))
        x_label, y_labels = self._label(x, width), [self._label(y, height) for y in ys]
        self._panels = grid.reshape(len(y_labels), rows, cols)
        for band, y_label in zip(self._panels, y_labels, strict=True):
            for panel in band.flat:
                panel.sharex(grid[0, 0])
                panel.sharey(band[0, 0])
                panel.set(xlabel=x_label, ylabel=y_label)
                panel.label_outer()

        col_headings, row_headings = _headings(view, "col"), _headings(view, "row")
        for panel, heading in zip(grid[0], col_headings, strict=False):
            panel.set_title(heading)
        for panel, heading in zip(grid[:, -1], row_headings * len(y_labels), strict=False):
            _set_row_heading(panel, heading)

        width = max(width, *(self.width_of(text) + GAP for text in [x_label, *col_headings]))
        height = max(height, *(self.width_of(text) + GAP for text in [*y_labels, *row_headings]))
        self.figure.set_size_inches(
            cols * width + MARGIN + _room_for(row_headings),
            len(grid) * height + MARGIN + _room_for(col_headings),
        )
        self.grow(LINE_OF_TEXT * y_labels[0].count("\n"), LINE_OF_TEXT * x_label.count("\n"))

    def _label(self, side: Axis | str, room: float) -> str:
        """An axis is explained if that fits beside a panel in one line or two."""
        if isinstance(side, str):
            return side
        label = ticks.axis_label(side, explained=True)
        if self.width_of(label) <= room - GAP:
            return label
        # Only the words are broken: the symbol and the unit stay whole.
        blanks = [blank.start() for blank in re.finditer(" ", re.split(r"[$(]", label)[0])]
        broken = [f"{label[:blank]}\n{label[blank + 1 :]}" for blank in blanks]
        narrowest = min(broken, key=self.width_of, default=label)
        return narrowest if self.width_of(narrowest) <= room else ticks.axis_label(side)

    def panels(self, band: int = 0) -> Iterator[tuple[tuple[int, ...], Axes]]:
        """Each panel of a band, with its row and column."""
        return np.ndenumerate(self._panels[band])


def _headings(view: View, role: str) -> list[str]:
    axis = view.axis(role)
    return ["\n".join(axis.equations(index)) for index in range(len(axis))] if axis else []


def _room_for(headings: Sequence[str]) -> float:
    return GAP + LINE_OF_TEXT * headings[0].count("\n") if headings else 0


def _set_row_heading(panel: Axes, heading: str) -> None:
    panel.annotate(
        heading,
        xy=(1, 0.5),
        xycoords="axes fraction",
        xytext=(4, 0),
        textcoords="offset points",
        rotation=-90,
        horizontalalignment="left",
        verticalalignment="center",
    )
