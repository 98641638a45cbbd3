"""Where a network is silent, active or able to be either, and how far apart the two states are."""

import numpy as np
from matplotlib.figure import Figure

from neurosweep.errors import InputError
from neurosweep.plots import labels, log_scale
from neurosweep.plots.branches import declared_branches
from neurosweep.plots.cells import Cells, map_preferences
from neurosweep.plots.colour_scale import add_colour_bar, colour_scale
from neurosweep.plots.statistics import mean, meanings
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import arrange

# Pale, so that the bistable region stands out, and unlike in lightness as well as in hue.
_SILENT, _ACTIVE = "#f0f0f0", "#e3bfa0"


def draw(subject: Subject) -> Figure:
    branches = declared_branches(subject, f"use `plot map` or `plot {subject.plainest_kind}`")
    name = subject.value()
    output = subject.results[name]
    if meanings(output):
        raise InputError(f"the bistable region is coloured by a number; for {name}, use `plot map`")
    names = list(dict.fromkeys([name, *branches]))
    view = arrange(subject, names, map_preferences(subject))

    low, high = (mean(view.samples(branch)) for branch in branches)
    single = low == high
    bistable = np.isfinite(low + high) & ~single
    silent = single & (high == 0)
    values = np.where(bistable, mean(view.samples(name)), np.nan)
    if subject.request.log:
        values = log_scale.positive(values, name)
    scale = colour_scale(values, subject.request, include=(0,))

    cells = Cells(view)
    # Where even the lower state fires, a lone state may be either one.
    other = "one state" if (low[bistable] > 0).any() and not silent.any() else "active only"
    cells.paint_regions({"silent only": (silent, _SILENT), other: (single & ~silent, _ACTIVE)})
    cells.paint(values, scale, name)
    cells.outline(bistable, single, "bistable border")
    cells.mark_gaps(np.isnan(values) & ~single, names)
    cells.mark_partial(names)
    if np.isfinite(values).any():
        add_colour_bar(cells.sheet, scale, labels.value_label(output))
    elif single.any():
        cells.sheet.notes.append("no bistable point")
    cells.sheet.notes += view.replicate_note("mean")
    return cells.sheet.finish()
