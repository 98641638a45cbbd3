"""Distributions, a curve per hue: an output's own bins, or a number's spread over replicates."""

import math

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurosweep.errors import InputError
from neurosweep.plots import curves, labels, log_scale, ticks
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import Floats, count, mean, meanings
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import View, arrange

_FEWEST_BINS, _MOST_BINS = 5, 40
_TINT = 0.12
_VALUES_A_LINE = 3
#: As a share of the height of a panel.
_LINE_HEIGHT = 0.08


def draw(subject: Subject) -> Figure:
    is_declared = subject.declared is not None and subject.declared.kind == "histogram"
    binned = [name for name in subject.outputs if subject.own_dims(name)]
    distributions = [name for name in binned if "time" not in subject.own_dims(name)]
    name = subject.value(default=() if is_declared else distributions)
    # What another kind has along x is what a distribution is usually compared across.
    preferences = {
        "row": subject.prefers("row"),
        "col": subject.prefers("col"),
        "hue": subject.prefers("hue") if is_declared else subject.prefers("x", "hue"),
    }
    output, log = subject.results[name], subject.request.log
    if name not in binned:
        if meanings(output):
            subject.refuse_number_options(name)
        view = arrange(subject, [name], preferences, fill_hue=True)
        if view.replicates == 1:
            raise InputError(
                f"a histogram needs an output with bins or several replicates, and {name} is one "
                "number here; sweep with more replicates and leave them free, or "
                f"use `plot {subject.plainest_kind}`"
            )
        return _over_replicates(view, output, log)

    bins = subject.own_dims(name)[::-1]
    view = arrange(subject, [name], preferences | {"x": bins}, fill_hue=True)
    if view.x.dim not in bins:
        raise InputError(
            f"a histogram of {name} needs two or more bins of {bins[0]} along x; "
            "give that axis no other use, or use `plot lines`"
        )
    return _over_own_bins(view, output, log)


def _over_own_bins(view: View, output: xr.DataArray, log: bool) -> Figure:
    sheet = Sheet(view, view.x, [labels.value_label(output, averaged=True)])
    heights = mean(view.samples(str(output.name)))
    if log:
        heights = curves.use_log_values(sheet, heights, str(output.name))
    for _, panel in sheet.panels():
        ticks.set_x(panel, view.x, cells=True)
    _draw_steps(sheet, view, str(output.name), view.x.edges, heights)
    sheet.notes += view.replicate_note("mean")
    return sheet.finish()


def _over_replicates(view: View, output: xr.DataArray, log: bool) -> Figure:
    name, words = str(output.name), meanings(output)
    sheet = Sheet(view, labels.value_label(output), ["share of replicates"])
    samples = view.samples(name)
    shown = log_scale.positive(samples, name) if log else samples
    if log and (samples <= 0).any():
        sheet.notes.append(log_scale.LEFT_OUT)
    edges = np.arange(len(words) + 1.0) - 0.5 if words else _bin_edges(shown, log)
    counts = np.apply_along_axis(
        lambda row: np.histogram(row[np.isfinite(row)], edges)[0], -1, shown
    )

    for _, panel in sheet.panels():
        if words:
            panel.set_xticks(range(len(words)), [labels.literal(word) for word in words])
            ticks.slant_long_words(panel, words)
        elif log:
            panel.set_xscale("log")
            ticks.set_log_ticks(panel.xaxis)
        else:
            panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    _draw_steps(sheet, view, name, edges, counts / count(samples)[..., None])
    sheet.notes += view.replicate_note("distribution")
    return sheet.finish()


def _bin_edges(samples: Floats, log: bool) -> Floats:
    """Bins that all curves share, more of them for more samples."""
    known = samples[np.isfinite(samples)]
    bins = int(np.clip(2 * math.sqrt(known.size), _FEWEST_BINS, _MOST_BINS))
    if log:
        edges: Floats = np.exp(np.histogram_bin_edges(np.log(known), bins))
        # Rounding on the way back must not push the extreme samples out.
        edges[[0, -1]] = known.min(initial=edges[0]), known.max(initial=edges[-1])
        return edges
    if known.size and (known == known.round()).all():
        # Bins that held unequal numbers of whole values would draw a comb.
        width = math.ceil((np.ptp(known) + 1) / bins)
        return np.arange(known.min() - 0.5, known.max() + width, width, dtype=float)
    return np.histogram_bin_edges(known, bins)


def _draw_steps(sheet: Sheet, view: View, name: str, edges: Floats, heights: Floats) -> None:
    hue = view.axis("hue")
    colours = curves.hue_colours(sheet, hue)
    for place, panel in sheet.panels():
        for steps, colour in zip(heights[place], colours, strict=True):
            if np.isfinite(steps).any():
                tint = to_rgba(colour, _TINT)
                panel.stairs(
                    steps, edges, fill=True, facecolor=tint, edgecolor=colour, linewidth=1.3
                )
    _list_missing(sheet, view, name)


def _list_missing(sheet: Sheet, view: View, name: str) -> None:
    """What is missing has no place along x, so its panel names it above the distributions."""
    hue, missing, partial = view.axis("hue"), view.missing([name]), view.partial(name)
    for place, panel in sheet.panels():
        lines = []
        for cause, mask in missing.items():
            lacking = np.flatnonzero(mask[place].reshape(view.size("hue"), -1).all(axis=1))
            for start in range(0, len(lacking), _VALUES_A_LINE):
                some = lacking[start : start + _VALUES_A_LINE]
                lines.append(f"{cause}: {hue.equation(*some)}" if hue else cause)
        for cause, mask in partial.items():
            lacking = np.flatnonzero(mask[place].reshape(view.size("hue"), -1).any(axis=1))
            if len(lacking):
                lines.append(f"{cause}:" if hue else cause)
                starts = range(0, len(lacking), _VALUES_A_LINE)
                lines += [hue.equation(*lacking[i : i + _VALUES_A_LINE]) for i in starts if hue]
        if lines:
            panel.set_ymargin(_LINE_HEIGHT * (len(lines) + 1))
            panel.text(
                0.97,
                0.97,
                "\n".join(lines),
                transform=panel.transAxes,
                ha="right",
                va="top",
                size=7,
            )
