"""Outputs against one axis: the mean over replicates and its interval, a curve per hue."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from neurosweep.plots import curves, labels
from neurosweep.plots.overlay import overlay
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import (
    estimate,
    is_drawn_as_words,
)
from neurosweep.plots.style import DASHED, INK
from neurosweep.plots.subject import Subject
from neurosweep.plots.value_axis import set_value_axis, value_sheet
from neurosweep.plots.view import View, arrange

_OVERLAY: dict[str, Any] = {"linestyle": DASHED, "marker": "_", "markersize": 10, "label": "over"}


def draw(subject: Subject) -> Figure:
    names = subject.values()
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
        is_words = is_drawn_as_words(view.results[name], view.replicates)
        joint = "steps-mid" if is_words else "default"
        for place, panel in sheet.panels(band):
            for index, colour in enumerate(colours):
                curve = summary[*place, index]
                curves.draw_curve(panel, view.x, curve, colour, label=name, drawstyle=joint)
        curves.mark_missing(sheet, view, [name], colours, band)
        curves.mark_partial(sheet, view, name, summary.centre, colours, band)

    if subject.over is not None:
        second = overlay(subject.over, subject, names, view)
        for band, name in enumerate(names):
            if name in second.results:
                _draw_overlay(sheet, band, view, second, name, colours)
        _explain_overlay(sheet, subject.results, second, view.x.is_numeric)
    return sheet.finish()


def _draw_overlay(
    sheet: Sheet, band: int, view: View, second: View, name: str, colours: list[ColorType]
) -> None:
    """Along an axis that the second store lacks, it is the same: level, or in every panel."""
    x = second.x if second.axis("x") and view.x.is_numeric else view.x
    samples = second.samples(name)
    shape = (view.size("row"), view.size("col"), second.size("hue"), len(x), second.replicates)
    summary = estimate(second.results[name], np.broadcast_to(samples, shape))
    for place, panel in sheet.panels(band):
        for index, colour in enumerate(colours if second.axis("hue") else [INK]):
            curve = summary[*place, index]
            if panel.get_yscale() == "log":
                centre = np.where(curve.centre > 0, curve.centre, np.nan)
                curve = dataclasses.replace(curve, centre=centre)
            curves.draw_curve(panel, x, curve, colour, markers=False, **_OVERLAY)


def _explain_overlay(sheet: Sheet, results: xr.Dataset, second: View, is_joined: bool) -> None:
    ours, theirs = (labels.literal(r.attrs.get("model", "")) for r in (results, second.results))
    if ours == theirs or not ours or not theirs:
        ours, theirs = "first store", "second store"
    if is_joined:
        sheet.legend[ours] = Line2D([], [], color=INK)
        sheet.legend[theirs] = Line2D([], [], color=INK, linestyle=DASHED)
    else:  # over words there are no lines, only their markers
        sheet.legend[ours] = Line2D([], [], color=INK, linestyle="none", marker="o")
        bar: dict[str, Any] = {**_OVERLAY, "linestyle": "none"}
        sheet.legend[theirs] = Line2D([], [], color=INK, **bar)
    sheet.notes += [f"{theirs} at {note}" for note in second.notes]
