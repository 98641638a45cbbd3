"""Panels with an axis of the sweep along x and an output along y."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from neurosweep.plots import curves, labels, ticks
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import (
    CONFIDENCE,
    Estimate,
    estimate,
    is_category,
    is_drawn_as_words,
    is_flag,
    meanings,
)
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import View


def value_sheet(view: View, names: Sequence[str]) -> Sheet:
    """A band of panels for each output, under a title that says how replicates are summed up."""
    outputs = [view.results[name] for name in names]
    y_labels = [labels.value_label(output, averaged=view.replicates > 1) for output in outputs]
    sheet = Sheet(view, view.x, y_labels)
    is_words = all(map(is_category, outputs))
    summary = "most frequent" if is_words else f"mean and {CONFIDENCE:.0%} interval"
    sheet.notes += view.replicate_note(summary)
    return sheet


def set_value_axis(sheet: Sheet, band: int, view: View, name: str, subject: Subject) -> Estimate:
    """Fit a band's axes to an output, and return the summary of it that they can show."""
    output = view.results[name]
    summary = estimate(output, view.samples(name))
    is_words, log = is_drawn_as_words(output, view.replicates), subject.request.log
    if is_words:
        subject.refuse_number_options(name)
    if log:
        centre = curves.use_log_values(sheet, summary.centre, name, band)
        upper = np.where(np.isnan(centre), np.nan, summary.upper)
        summary = dataclasses.replace(summary, centre=centre, upper=upper)
    for _, panel in sheet.panels(band):
        ticks.set_x(panel, view.x)
        if is_words:
            words = [labels.literal(word) for word in meanings(output)]
            panel.set_yticks(range(len(words)), words)
            panel.set_ylim(-0.5, len(words) - 0.5)
        elif is_flag(output) and not log:
            panel.set_ylim(-0.04, 1.04)
    return summary
