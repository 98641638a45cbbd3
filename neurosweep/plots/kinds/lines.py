"""Outputs against one axis: the mean over replicates and its interval, a curve per hue."""

import dataclasses
import logging
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from neurosweep.plots import curves, labels
from neurosweep.plots.fixed import fixed_differently
from neurosweep.plots.overlay import overlay
from neurosweep.plots.shared_words import with_shared_words
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import (
    estimate,
    is_drawn_as_words,
)
from neurosweep.plots.style import DASHED, INK
from neurosweep.plots.subject import Subject
from neurosweep.plots.value_axis import set_value_axis, value_sheet
from neurosweep.plots.view import View, arrange

_log = logging.getLogger(__name__)

_OVERLAY: dict[str, Any] = {"linestyle": DASHED, "marker": "_", "markersize": 10, "label": "over"}


def draw(subject: Subject) -> Figure:
    names = subject.values()
    subject = with_shared_words(subject, names)
    preferences = {
        "row": subject.prefers("row"),
        "col": subject.prefers("col"),
        "hue": subject.prefers("hue", "y", "x"),
        "x": [*subject.own_dims(names[0])[::-1], *subject.prefers("x")],
    }
    view = arrange(subject, names, preferences, fill_hue=True)
    sheet = value_sheet(view, names)
    colours = curves.hue_colours(sheet, view.axis("hue"), joined=view.x.is_numeric)
    for band, name in enumerate(names):
        summary = set_value_axis(sheet, band, view, name, subject)
        joint = _joint(view, name)
        for place, panel in sheet.panels(band):
            for index, colour in enumerate(colours):
                curve = summary[*place, index]
                curves.draw_curve(panel, view.x, curve, colour, label=name, drawstyle=joint)
        curves.mark_missing(sheet, view, [name], colours, band)
        curves.mark_partial(sheet, view, name, summary.centre, colours, band)

    if subject.over is not None:
        second = overlay(subject.over, subject, names, view)
        ours, theirs = _store_names(subject.results, subject.over)
        _explain_overlay(sheet, ours, theirs, view.x.is_numeric)
        sheet.notes += [f"{theirs} at {note}" for note in second.notes]
        second_colours: list[ColorType] = colours if second.axis("hue") else [INK]
        for band, name in enumerate(names):
            if name in second.results:
                _draw_overlay(sheet, band, second, name, second_colours, theirs)
        # Not in the title, since many rightly differ: a step size, or the length of a run.
        if unequal := fixed_differently(subject.results, subject.over):
            _log.warning("The --over store has other fixed values: %s.", ", ".join(unequal))
    return sheet.finish()


def _joint(view: View, name: str) -> str:
    """There is nothing between two words for a line to pass through."""
    return "steps-mid" if is_drawn_as_words(view.results[name], view.replicates) else "default"


def _draw_overlay(
    sheet: Sheet, band: int, second: View, name: str, colours: list[ColorType], store: str
) -> None:
    summary = estimate(second.results[name], second.samples(name))
    if any(panel.get_yscale() == "log" for _, panel in sheet.panels(band)):
        centre = np.where(summary.centre > 0, summary.centre, np.nan)
        summary = dataclasses.replace(summary, centre=centre)
    style = {**_OVERLAY, "drawstyle": _joint(second, name)}
    for place, panel in sheet.panels(band):
        for index, colour in enumerate(colours):
            curve = summary[*place, index]
            curves.draw_curve(panel, second.x, curve, colour, markers=False, **style)
    curves.mark_missing(sheet, second, [name], colours, band, store=store)
    curves.mark_partial(sheet, second, name, summary.centre, colours, band)


def _store_names(first: xr.Dataset, second: xr.Dataset) -> tuple[str, str]:
    ours, theirs = (labels.literal(results.attrs.get("model", "")) for results in (first, second))
    if ours == theirs or not ours or not theirs:
        return "first store", "second store"
    return ours, theirs


def _explain_overlay(sheet: Sheet, ours: str, theirs: str, is_joined: bool) -> None:
    if is_joined:
        sheet.legend[ours] = Line2D([], [], color=INK)
        sheet.legend[theirs] = Line2D([], [], color=INK, linestyle=DASHED)
    else:  # over words there are no lines, only their markers
        sheet.legend[ours] = Line2D([], [], color=INK, linestyle="none", marker="o")
        bar: dict[str, Any] = {**_OVERLAY, "linestyle": "none"}
        sheet.legend[theirs] = Line2D([], [], color=INK, **bar)
