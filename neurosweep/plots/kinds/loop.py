"""Both branches against one axis, with an arrow wherever one ends and the state jumps.

A ramp has the two ways that it walked instead, which `ramp` draws.
"""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from neurosweep.errors import InputError
from neurosweep.plots import curves, labels, ramp, ticks
from neurosweep.plots.branches import declared_branches, find_jumps
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import Estimate, is_category, mean
from neurosweep.plots.style import INK, PAIR_COLOURS, PAIR_LINES
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import arrange


def draw(subject: Subject) -> Figure:
    return ramp.draw(subject, subject.ramp) if subject.ramp else _draw_branches(subject)


def _draw_branches(subject: Subject) -> Figure:
    fix = f"name them with --value LOW --value HIGH, or use `plot {subject.plainest_kind}`"
    names = subject.values() if subject.request.values else declared_branches(subject, fix)
    if len(names) != 2:
        raise InputError(f"a loop has two branches; {fix}")
    outputs = [subject.results[name] for name in names]
    _check_comparable(*outputs)
    # A hysteresis map has the drive on y, and that is what an experiment turns up and down.
    preferences = {role: subject.prefers(role) for role in ("row", "col", "hue")}
    view = arrange(subject, names, preferences | {"x": subject.prefers("y", "x")})
    x, hue = view.x, view.axis("hue")

    y_label = labels.with_unit(", ".join(map(labels.symbol, outputs)), labels.unit(outputs[0]))
    sheet = Sheet(view, x, [y_label])
    colours = curves.hue_colours(sheet, hue)
    branches = shown = np.stack([mean(view.samples(name)) for name in names], axis=-2)
    if subject.request.log:
        shown = curves.use_log_values(sheet, branches, names[1])

    arrows = []
    for place, panel in sheet.panels():
        ticks.set_x(panel, x)
        for index, colour in enumerate(colours):
            pair = (colour, colour) if hue else PAIR_COLOURS
            low, high = branches[place][index]
            jumps = find_jumps(x.on_scale(x.positions), low, high) if x.is_numeric else []
            for branch, name in enumerate(names):
                curve = Estimate.exact(shown[place][index, branch])
                breaks = [max(jump.last, jump.beyond) for jump in jumps if jump.branch == branch]
                curves.draw_curve(
                    panel,
                    x,
                    curve,
                    pair[branch],
                    markers=False,
                    breaks=breaks,
                    linestyle=PAIR_LINES[branch],
                    label=name,
                )
            for jump in jumps:
                where = x.positions[jump.last]
                ends = (where, jump.start), (where, jump.end)
                arrows.append((panel, *ends, colour if hue else INK))
    for arrow in arrows:  # last, when the limits of the shared axes are known
        curves.draw_arrow(*arrow)

    for output, line_style, key in zip(outputs, PAIR_LINES, PAIR_COLOURS, strict=True):
        handle = Line2D([], [], color=INK if hue else key, linestyle=line_style)
        sheet.legend[labels.value_label(output)] = handle
    curves.mark_missing(sheet, view, names, colours)
    for branch, name in enumerate(names):
        branch_colours: list[ColorType] = colours if hue else [PAIR_COLOURS[branch]]
        curves.mark_partial(sheet, view, name, shown[..., branch, :], branch_colours)
    sheet.notes += view.replicate_note("mean")
    return sheet.finish()


def _check_comparable(low: xr.DataArray, high: xr.DataArray) -> None:
    """The branches share one axis of numbers."""
    for output in (low, high):
        if is_category(output):
            raise InputError(f"a branch is a number, and {output.name} is words; use `plot lines`")
    units = [output.attrs.get("units") or "no unit" for output in (low, high)]
    if units[0] != units[1]:
        raise InputError(
            f"the branches of a loop share an axis, but {low.name} has {units[0]} and "
            f"{high.name} has {units[1]}; use `plot lines` for a panel each"
        )
