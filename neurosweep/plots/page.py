"""A figure with its legend and title, which grows to hold them. Lengths are in inches."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

#: The room for an axis's ticks and label, and between two panels.
MARGIN, GAP = 0.65, 0.2
LINE_OF_TEXT = 0.16
_SEPARATOR = ",  "


class Page:
    def __init__(self, notes: Sequence[str]) -> None:
        self.figure = Figure(layout="constrained")
        FigureCanvasAgg(self.figure)  # to measure text
        #: What the legend explains, by label.
        self.legend: dict[str, Artist] = {}
        #: The phrases of the title.
        self.notes = list(notes)

    def grow(self, width: float = 0, height: float = 0) -> None:
        self.figure.set_size_inches(*(self.figure.get_size_inches() + np.array([width, height])))

    def fit_height(self, text: str) -> None:
        """Make the page tall enough for upright `text`."""
        self.grow(height=max(0, self.width_of(text) + MARGIN - self.figure.get_figheight()))

    def finish(self) -> Figure:
        """Add the title and the legend, each in as many lines as the page's width calls for."""
        widest = max(map(self.width_of, [*self.notes, *self.legend]), default=0) + MARGIN
        self.grow(width=max(0, widest - self.figure.get_figwidth()))
        if self.notes:
            self._make_room(self.figure.suptitle("\n".join(self._title_lines())))
        if self.legend:
            self._make_room(self._add_legend())
        return self.figure

    def _title_lines(self) -> list[str]:
        first, *rest = dict.fromkeys(self.notes)
        lines = [first]
        for note in rest:
            longer = lines[-1] + _SEPARATOR + note
            if self.width_of(longer) < self.figure.get_figwidth() - GAP:
                lines[-1] = longer
            else:
                lines.append(note)
        return lines

    def _add_legend(self) -> Artist:
        labels = list(self.legend)
        columns = len(labels)
        while True:
            # matplotlib fills column by column, but a legend is read row by row.
            by_column = [label for column in range(columns) for label in labels[column::columns]]
            handles = [self.legend[label] for label in by_column]
            # The labels are set afterwards, as matplotlib may drop one that starts with `_`.
            legend = self.figure.legend(
                handles, [" "] * len(handles), loc="outside lower center", ncols=columns
            )
            for text, label in zip(legend.get_texts(), by_column, strict=True):
                text.set_text(label)
            if columns == 1 or legend.get_window_extent().width < self.figure.bbox.width:
                return legend
            legend.remove()
            columns -= 1

    def _make_room(self, artist: Artist) -> None:
        self.grow(height=artist.get_window_extent().height / self.figure.dpi)

    def width_of(self, text: str) -> float:
        probe = self.figure.text(0, 0, text)
        width = probe.get_window_extent().width
        probe.remove()
        return width / self.figure.dpi
