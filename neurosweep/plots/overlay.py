"""Line a second store up with the view of the first."""

import itertools
from collections.abc import Collection, Sequence

import xarray as xr

from neurosweep.errors import InputError
from neurosweep.plots.axis import Axis, axes_of
from neurosweep.plots.subject import REPLICATE, Subject
from neurosweep.plots.view import View, slice_rest
from neurosweep.spelling import either


def overlay(over: xr.Dataset, subject: Subject, values: Sequence[str], view: View) -> View:
    """`over` in the roles of `view`. It keeps its own x values, and has no role that it lacks.

    Its notes name each value that differs from the first store's.
    """
    shared = [value for value in values if value in over.data_vars]
    if not shared:
        raise InputError(
            f"the --over store has no output {either(values)}; "
            "choose one that both stores have with --value"
        )
    over = over[[*shared, "status"]]
    axes = {name: axis for name, axis in axes_of(over).items() if name != REPLICATE}
    for name in [*shared, *(name for name in axes if name in subject.axes)]:
        _check_alike(subject.results[name], over[name])
    if unused := subject.at.keys() - subject.axes.keys() - axes.keys():
        raise InputError(f"--at {min(unused)}: {either(shared)} has no such axis; leave it out")

    cast_as = {role: _stand_in(role, view, axes) for role in view.roles}
    roles = {role: axis.name if axis else None for role, axis in cast_as.items()}
    cut_at = {
        name: Axis(axis.coordinate[[view.slices[axis.dim]]])
        for name, axis in subject.axes.items()
        # Where the second store lacks an axis, it may have one that was derived from it.
        if axis.dim in view.slices and (name == axis.dim or axis.dim not in axes)
    }
    # Words on x have no place of their own, so they are matched like the curves and panels.
    matched = [role for role in roles if role != "x" or not view.x.is_numeric]
    shown = {axis.name: axis for role in matched if (axis := cast_as[role])}
    _check_independent([axes[name] for name in [*cut_at, *roles.values()] if name in axes])
    notes = []
    for name, ours in (cut_at | shown).items():
        if name in axes:
            over, note = _align(over, axes[name], ours)
            over = over.squeeze(axes[name].dim) if name in cut_at else over
            notes += note

    cast = {axes[name].dim for name in roles.values() if name}
    slices, slice_notes = slice_rest(over, subject.at, keep={*cast, REPLICATE})
    if (x := roles["x"]) and "x" not in matched:
        over = over.isel({axes[x].dim: axes[x].ascending})
    return View(over.isel(slices), roles, slices, notes + slice_notes)


def _stand_in(role: str, view: View, theirs: Collection[str]) -> Axis | None:
    """Our axis in that role or, if the second store lacks it, one that moves with it."""
    ours = view.axis(role)
    if ours is None or ours.name in theirs:
        return ours
    # Along x it would have to be drawn at other positions than its own.
    siblings = [] if role == "x" else axes_of(view.results).values()
    return next((axis for axis in siblings if axis.dim == ours.dim and axis.name in theirs), None)


def _align(over: xr.Dataset, theirs: Axis, ours: Axis) -> tuple[xr.Dataset, list[str]]:
    """`over` with one entry for each of our values, which is NaN if it has no counterpart."""
    pairs = [_counterpart(theirs, ours, index) for index in range(len(ours))]
    found = [index for index in pairs if index is not None]
    if not found:
        raise InputError(
            f"the --over store has no {ours.name} = {either(ours.words)}; "
            f"choose {either(theirs.words)} with --at"
        )
    has_pair = xr.DataArray([index is not None for index in pairs], dims=theirs.dim)
    aligned = over.isel({theirs.dim: [index or 0 for index in pairs]}).where(has_pair)
    is_same = [theirs.words[index] for index in found] == ours.words
    return aligned, [] if is_same else [theirs.equation(*found)]


def _counterpart(theirs: Axis, ours: Axis, index: int) -> int | None:
    if not ours.is_numeric:
        word = ours.words[index]
        return theirs.words.index(word) if word in theirs.words else None
    # Each must be the other's nearest, or one curve would be passed off as several.
    nearest = theirs.nearest(ours.positions[index])
    return nearest if ours.nearest(theirs.positions[nearest]) == index else None


def _check_independent(axes: Sequence[Axis]) -> None:
    for first, second in itertools.combinations(axes, 2):
        if first.dim == second.dim:
            raise InputError(
                f"{first.name} and {second.name} move together in the --over store only; "
                "sweep them in the same way in both"
            )


def _check_alike(ours: xr.DataArray, theirs: xr.DataArray) -> None:
    units = [ours.attrs.get("units"), theirs.attrs.get("units")]
    if all(units) and units[0] != units[1]:
        raise InputError(
            f"{ours.name} is in {units[0]}, but in {units[1]} in the --over store; "
            "draw stores that use the same units"
        )
    if (ours.dtype.kind in "fiu") != (theirs.dtype.kind in "fiu"):
        raise InputError(
            f"{ours.name} holds numbers in one store and words in the other; draw them apart"
        )
