"""A dot per point: coloured by an output over two parameters, or the output against one."""

import numpy as np
from matplotlib.figure import Figure

from neurosweep.errors import InputError
from neurosweep.plots import curves, labels
from neurosweep.plots.axis import Axis
from neurosweep.plots.cells import map_preferences
from neurosweep.plots.colouring import colour_by
from neurosweep.plots.combination import count_distinct
from neurosweep.plots.dots import Dots, dot_size
from neurosweep.plots.style import MOST_VECTOR_PIECES
from neurosweep.plots.subject import Subject
from neurosweep.plots.value_axis import set_value_axis, value_sheet
from neurosweep.plots.view import Preferences, View, arrange
from neurosweep.sweep import SAMPLE


def draw(subject: Subject) -> Figure:
    name, roles = subject.value(), subject.roles
    if "hue" in roles and "y" in roles:
        raise InputError(f"over two axes the colour shows {name}; leave out --hue or --y")
    unused = [parameter for parameter in subject.sampled if parameter not in roles.values()]
    x = roles.get("x") or (unused.pop(0) if unused else None)
    if subject.y_output or "hue" in roles:
        return _against_one(subject.asking(x=x), name)
    y = roles.get("y") or (unused.pop(0) if unused else None)
    if y or (not subject.sampled and len(subject.free_dims(name)) > 1):
        return _over_two(subject.asking(x=x, y=y), name)
    return _against_one(subject.asking(x=x), name)


def _over_two(subject: Subject, name: str) -> Figure:
    x, y = (subject.axes.get(subject.roles.get(role, "")) for role in ("x", "y"))
    preferences = {**map_preferences(subject), **_spare_roles(subject, name, "col", "row")}
    if x and y and x is not y and x.dim == y.dim:
        del preferences["y"]
        view = arrange(subject.asking(y=None), [name], preferences, scattered=True)
        y = Axis(view.results[y.name])
        if y.dim != SAMPLE and count_distinct(view.x, y) < len(y):
            raise InputError(
                f"several points have the same {x.name} and {y.name}, so dots would hide each "
                "other; choose another --x or --y"
            )
    else:
        view = arrange(subject, [name], preferences, scattered=True)
        y = view.y
    dots = Dots(view, y)
    colour_by(dots, view, name, subject)
    dots.sheet.notes += _unseen(subject, view, y.name)
    return dots.sheet.finish()


def _against_one(subject: Subject, name: str) -> Figure:
    if subject.request.levels is not None:
        raise InputError(f"--levels needs a colour scale, and {name} is on y here; leave it out")
    preferences = {
        **_spare_roles(subject, name, "hue", "col", "row"),
        "x": subject.prefers("x"),
    }
    view = arrange(subject, [name], preferences, fill_hue=True, scattered=True)

    sheet = value_sheet(view, [name])
    colours = curves.hue_colours(sheet, view.axis("hue"))
    summary = set_value_axis(sheet, 0, view, name, subject)
    x, points = view.x.positions, len(view.x) * len(colours)
    size, is_raster = 0.7 * dot_size(view, points), points > MOST_VECTOR_PIECES
    for place, panel in sheet.panels():
        for index, colour in enumerate(colours):
            dots = summary[*place, index]
            (marks,) = panel.plot(x, dots.centre, "o", color=colour, label=name)
            marks.set(markersize=size, markeredgewidth=0, rasterized=is_raster)
            if np.isfinite(dots.upper).any():
                bars = panel.vlines(x, dots.lower, dots.upper, colors=[colour], alpha=0.5)
                bars.set(linewidth=size / 5, rasterized=is_raster)
    curves.mark_missing(sheet, view, [name], colours)
    curves.mark_partial(sheet, view, name, summary.centre, colours)
    sheet.notes += _unseen(subject, view)
    return sheet.finish()


def _spare_roles(subject: Subject, name: str, *roles: str) -> Preferences:
    """The axes that samples are crossed with fill these roles in turn."""
    taken = {SAMPLE, *subject.own_dims(name), *subject.roles.values()}
    crossed = [dim for dim in subject.free_dims(name) if subject.sampled and dim not in taken]
    dealt = dict(zip((role for role in roles if role not in subject.roles), crossed, strict=False))
    return {role: [dealt[role]] if role in dealt else subject.prefers(role) for role in roles[::-1]}


def _unseen(subject: Subject, view: View, *shown: str) -> list[str]:
    """Neighbouring dots may differ in the sampled parameters that the figure has no room for."""
    hidden = [name for name in subject.sampled if name not in (view.x.name, *shown)]
    if not hidden or SAMPLE in view.slices:
        return []
    return [f"also sampled: {', '.join(labels.symbol(view.results[name]) for name in hidden)}"]
