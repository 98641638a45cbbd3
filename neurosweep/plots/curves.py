"""Draw curves: their colours, markers and intervals, and the points that they lack."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.typing import ColorType

from neurosweep.plots import log_scale, ticks
from neurosweep.plots.axis import Axis
from neurosweep.plots.sheet import Sheet
from neurosweep.plots.statistics import Estimate, Floats, Mask
from neurosweep.plots.style import BLUE, DISTINCT, INK, MOST_VECTOR_PIECES, SEQUENTIAL
from neurosweep.plots.view import INFINITE, MINUS_INFINITE, NO_FLIP, View

#: Up to this many points get markers and error bars; more get a plain line in a band.
_MOST_MARKERS = 30
#: Viridis ends in a yellow that is too pale for a line.
_PALEST = 0.85
_MISSING_MARKERS = {"pending": "v", "failed": "x", NO_FLIP: "o", INFINITE: "^", MINUS_INFINITE: "d"}
#: Sizes in points. A box stands clear of the marker in it, and is smaller along a dense curve.
_BOX, _SMALL_BOX = 7, 4


def distinct_colours(count: int) -> list[ColorType]:
    return list(DISTINCT[:count]) if count <= len(DISTINCT) else _shades(count)


def colours_along(axis: Axis) -> list[ColorType]:
    """A colour for each value. Numbers run from dark to light."""
    if not axis.is_numeric or len(axis) <= 2:
        return distinct_colours(len(axis))
    shades = _shades(len(axis))
    return [shades[rank] for rank in np.argsort(axis.ascending)]


def hue_colours(sheet: Sheet, hue: Axis | None, *, joined: bool = True) -> list[ColorType]:
    """A colour for each curve, entered in the legend as a line, or a swatch if none is `joined`."""
    if hue is None:
        return [BLUE]
    colours = colours_along(hue)
    key: dict[str, Any] = {"linewidth": 2} if joined else {"linestyle": "none", "marker": "s"}
    for index, colour in enumerate(colours):
        sheet.legend[", ".join(hue.equations(index))] = Line2D([], [], color=colour, **key)
    return colours


def draw_curve(
    panel: Axes,
    x: Axis,
    curve: Estimate,
    colour: ColorType,
    *,
    markers: bool = True,
    breaks: Sequence[int] = (),
    **style: Any,
) -> None:
    """A line with its interval. It breaks at NaN, before each index in `breaks`, and at words."""
    is_sparse = (markers and len(x) <= _MOST_MARKERS) or not x.is_numeric
    cuts = np.array(breaks, dtype=int)
    xs, ys = np.insert(x.positions, cuts, np.nan), np.insert(curve.centre, cuts, np.nan)
    known = np.isfinite(ys)
    marked = known if is_sparse else alone(known)
    style = {"marker": "o", **style} | ({} if x.is_numeric else {"linestyle": "none"})
    panel.plot(xs, ys, color=colour, markevery=marked.tolist(), **style)

    bounded = np.isfinite(curve.upper)
    barred = bounded if is_sparse else alone(bounded)
    if barred.any():
        ends = curve.lower[barred], curve.upper[barred]
        panel.vlines(x.positions[barred], *ends, colors=[colour], linewidth=0.9)
    if bounded.any() and not is_sparse:
        band = panel.fill_between(x.positions, curve.lower, curve.upper, facecolor=colour)
        band.set(alpha=0.22, linewidth=0, rasterized=len(x) > MOST_VECTOR_PIECES)


def draw_arrow(
    panel: Axes,
    start: tuple[float, float],
    end: tuple[float, float],
    colour: ColorType,
    **style: Any,
) -> None:
    """It stops at the frame, as zero is off a log scale; so draw it when the limits are known."""
    start, end = ((x, float(np.clip(y, *panel.get_ylim()))) for x, y in (start, end))
    style = {"linewidth": 0.9, "mutation_scale": 9, "zorder": 3, "in_layout": False} | style
    panel.add_artist(FancyArrowPatch(start, end, arrowstyle="-|>", color=colour, **style))


def mark_missing(
    sheet: Sheet,
    view: View,
    names: Sequence[str],
    colours: list[ColorType],
    band: int = 0,
    *,
    store: str = "",
) -> None:
    """Mark the points without a value on the frame, where they cannot be read as values.

    The marks of a second `store` carry its name. They are larger, and lie behind the first's.
    """
    for cause, mask in view.missing(names).items():
        label, size, depth = (f"{store}: {cause}", 8, 2.9) if store else (cause, 5, 3)
        style: dict[str, Any] = {"marker": _MISSING_MARKERS[cause], "linestyle": "none"}
        style |= {"markersize": size, "markeredgewidth": 0.8, "markerfacecolor": "white"}
        for place, panel in sheet.panels(band):
            for lacking, colour in zip(mask[place].reshape(-1, len(view.x)), colours, strict=True):
                if lacking.any():
                    x = view.x.positions[lacking]
                    (marks,) = panel.plot(x, np.ones_like(x), transform=panel.get_xaxis_transform())
                    marks.set(
                        color=colour,
                        zorder=depth,
                        label=label,
                        clip_on=False,
                        in_layout=False,
                        **style,
                    )
                    marks.set_rasterized(len(x) > MOST_VECTOR_PIECES)
                    sheet.legend[label] = Line2D([], [], color=INK, **style)


def mark_partial(
    sheet: Sheet, view: View, name: str, drawn: Floats, colours: list[ColorType], band: int = 0
) -> None:
    """Box the `drawn` points that sum up only some of the replicates that are done."""
    style: dict[str, Any] = {"marker": "s", "linestyle": "none", "markerfacecolor": "none"}
    style |= {"markersize": _BOX if len(view.x) <= _MOST_MARKERS else _SMALL_BOX}
    style |= {"markeredgewidth": 0.7}
    for cause, mask in view.partial(name).items():
        for place, panel in sheet.panels(band):
            heights = np.where(mask[place], drawn[place], np.nan).reshape(-1, len(view.x))
            for y, colour in zip(heights, colours, strict=True):
                if (boxed := np.isfinite(y)).any():
                    (boxes,) = panel.plot(view.x.positions[boxed], y[boxed], **style)
                    boxes.set(color=colour, zorder=3, label=cause)
                    boxes.set_rasterized(boxed.sum() > MOST_VECTOR_PIECES)
                    sheet.legend[cause] = Line2D([], [], color=INK, **style)


def use_log_values(sheet: Sheet, values: Floats, name: str, band: int = 0) -> Floats:
    """Put a band's vertical axis on a log scale, and return the values that it can show."""
    shown = log_scale.positive(values, name)
    if (values <= 0).any():
        sheet.notes.append(log_scale.LEFT_OUT)
    for _, panel in sheet.panels(band):
        if np.isnan(shown).all():
            panel.set_ylim(1, 10)
        panel.set_yscale("log")
        ticks.set_log_ticks(panel.yaxis)
    return shown


def _shades(count: int) -> list[ColorType]:
    colours = matplotlib.colormaps[SEQUENTIAL]
    return [colours(float(shade)) for shade in np.linspace(0, _PALEST, count)]


def alone(known: Mask) -> Mask:
    """The points with no neighbour to be joined to, which a line alone would hide."""
    padded = np.pad(known, 1)
    return known & ~padded[:-2] & ~padded[2:]
