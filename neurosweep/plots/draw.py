"""From results and a request to a figure."""

import importlib

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from neurosweep.errors import InputError
from neurosweep.plots.request import KINDS, OPTIONS, Request
from neurosweep.plots.style import STYLE
from neurosweep.plots.subject import Subject
from neurosweep.spelling import either, match_name
from neurosweep.sweep import DIRECTION, REPLICATE, SAMPLE


def draw(results: xr.Dataset, request: Request, over: xr.Dataset | None = None) -> Figure:
    """The figure that `request` describes. `over` is a second store to draw on the same axes."""
    subject = Subject(results, request, over)
    if request.kind is None:
        kind = _natural_kind(subject)
    else:
        kind = match_name(request.kind, KINDS, "kind of figure")
    _check_options(kind, request.options + ([] if over is None else ["over"]))
    if subject.y_output and kind != "scatter":
        raise InputError(
            f"--y {subject.y_output} is an output; name an axis, or use `plot scatter`"
        )
    if _belongs_on_log_scale(subject):
        subject = subject.asking(log=True)
    with matplotlib.rc_context(STYLE):
        figure: Figure = importlib.import_module(f"neurosweep.plots.kinds.{kind}").draw(subject)
    return figure


def _natural_kind(subject: Subject) -> str:
    """The kind that the model declares, or the nearest one that the free axes can fill."""
    request = subject.request
    values = subject.values()
    free = subject.free_dims(values[0])
    if not free and request.x is None and subject.results.sizes.get(REPLICATE, 1) > 1:
        return "histogram"

    is_series = bool(subject.own_dims(values[0])) and request.y is None
    wants_plane_or_overlay = request.y is not None or subject.over is not None
    if subject.ramp in free and not wants_plane_or_overlay and not is_series:
        along_ramp = subject.axes[subject.roles.get("x", subject.ramp)].dim == subject.ramp
        return "loop" if along_ramp else "lines"
    if subject.y_output or (subject.sampled and not is_series):
        return "scatter"

    has_plane = len(set(free) - {DIRECTION}) > 1 or request.y is not None
    # What a ramp or a sample declares has been ruled out by now.
    declared = None if subject.ramp or SAMPLE in subject.axes else subject.declared
    if declared and (declared.kind == "lines" or not request.values or values == declared.values):
        if has_plane or declared.kind not in ("hysteresis", "map"):
            return declared.kind
        return "loop" if declared.kind == "hysteresis" and not request.values else "lines"

    # No kind was declared for these outputs.
    wants_curves = len(values) > 1 or request.hue is not None or subject.over is not None
    return "map" if has_plane and not wants_curves and not is_series else "lines"


def _belongs_on_log_scale(subject: Subject) -> bool:
    declared = subject.declared
    return declared is not None and declared.log and subject.values() == declared.values


def _check_options(kind: str, given: list[str]) -> None:
    for option in given:
        if option not in OPTIONS[kind]:
            others = either(f"`plot {other}`" for other in KINDS if option in OPTIONS[other])
            raise InputError(
                f"--{option} does not apply to a {kind} figure; leave it out, or use {others}"
            )
