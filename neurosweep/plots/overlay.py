"""Line a second store up with the view of the first."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosweep.errors import InputError
from neurosweep.plots.axis import Axis, axes_of, middle_of
from neurosweep.plots.differences import PAIRED, described, differences
from neurosweep.plots.fixed import fixed_values
from neurosweep.plots.matching import Rows, counterparts, nearest_rows
from neurosweep.plots.subject import Subject
from neurosweep.plots.view import DONE, View, rows_at, slice_rest, with_status
from neurosweep.spelling import either
from neurosweep.sweep import REPLICATE

#: The dimension of the second store that lies along ours in a role.
_ALONG = "along {role}"


def overlay(over: xr.Dataset, subject: Subject, values: Sequence[str], view: View) -> View:
    """`over` in the roles of `view`. It keeps its own x values, and has no hue if it lacks that.

    Its notes name each value that differs from the first store's, unless both hold it fixed.
    """
    fixed_in_both = fixed_values(over).keys() & fixed_values(subject.results).keys()
    over = _comparable(over, subject, values)
    # The first store's fixed values, and those at which it is cut.
    held = fixed_values(view.results)
    ours = _axes_to_match(subject, view)
    x = view.x.name if view.x.is_numeric and view.x.name in over.coords else None

    picks: dict[str, xr.Variable] = {}
    paired: dict[str, xr.Variable] = {}
    to_name, free = [], set()
    for dim in [str(dim) for dim in over.dims if dim != REPLICATE]:
        along = {name: axis for name, axis in axes_of(over).items() if axis.dim == dim}
        keys = [ours[name] for name in ours if name in along]
        _check_independent([view.x, *keys] if x in along else keys)
        pinned = [along[name] for name in subject.at.keys() - subject.axes.keys() if name in along]
        if not keys and x not in along:
            free.add(dim)
            rows = np.arange(over.sizes[dim])
            over = over.isel({dim: rows if pinned else nearest_rows([*along.values()], held, rows)})
            continue
        if pinned:
            over = over.isel({dim: rows_at(pinned, subject.at)[0]})
            to_name += sorted(axis.name for axis in pinned)
        theirs = [Axis(over[name]) for name in along]
        if x in along:
            picks[dim] = xr.Variable(_ALONG.format(role="x"), _own_x(Axis(over[x]), held))
            continue
        candidates = _candidates(keys, theirs, held)
        chosen = [r[middle_of(over[dim].values[r])] if len(r) else 0 for r in candidates]
        if any(len(rows) > 1 for rows in candidates):
            to_name += [name for name in along if name not in ours]
        if role := _role_of(keys[0], view):
            picks[dim] = xr.Variable(_ALONG.format(role=role), chosen)
            found = xr.Variable(picks[dim].dims, [len(rows) > 0 for rows in candidates])
            paired[role] = found & paired.get(role, True)
            to_name += [] if found.all() else [keys[0].name]
        else:
            picks[dim] = xr.Variable((), chosen[0])

    slices, slice_notes = slice_rest(over, subject.at, keep={*picks, REPLICATE})
    sliced = {name for name, axis in axes_of(over).items() if axis.dim in free}
    second = _cast(over.isel(slices).isel(picks), view, x, paired)
    compared = [
        name
        for name in dict.fromkeys([*map(str, second.results.coords), *fixed_values(over)])
        if name not in {x, *fixed_in_both, *sliced, *to_name}
    ]
    notes = [described(second, second.results[name]) for name in to_name]
    notes += differences(view, second, compared)
    return View(second.results, second.roles, slices, notes + slice_notes)


def _comparable(over: xr.Dataset, subject: Subject, values: Sequence[str]) -> xr.Dataset:
    """The outputs that both stores have, once it is clear that they can share a figure."""
    shared = [value for value in values if value in over.data_vars]
    if not shared:
        raise InputError(
            f"the --over store has no output {either(values)}; "
            "choose one that both stores have with --value"
        )
    over = with_status(Subject(over, subject.request), shared)
    axes = [name for name in axes_of(over) if name != REPLICATE]
    for name in [*shared, *(name for name in axes if name in subject.axes)]:
        _check_alike(subject.results[name], over[name])
    if unused := subject.at.keys() - subject.axes.keys() - set(axes):
        raise InputError(f"--at {min(unused)}: {either(shared)} has no such axis; leave it out")
    return over


def _axes_to_match(subject: Subject, view: View) -> dict[str, Axis]:
    """Our axes at the values that are shown, first those that have a role or an `--at`."""
    cut = {
        name: Axis(axis.coordinate[[view.slices[axis.dim]]])
        for name, axis in subject.axes.items()
        if axis.dim in view.slices
    }
    # Words on x have no place of their own, so they are matched like the curves and panels.
    shown = {
        name: axis
        for name, axis in axes_of(view.results).items()
        if axis.dim != view.x.dim or not view.x.is_numeric
    }
    axes, named = cut | shown, [*view.roles.values(), *subject.at]
    return {name: axes[name] for name in sorted(axes, key=lambda name: name not in named)}


def _role_of(axis: Axis, view: View) -> str | None:
    dims = {cast.dim: role for role in view.roles if (cast := view.axis(role))}
    return dims.get(axis.dim)


def _candidates(
    keys: Sequence[Axis], theirs: Sequence[Axis], held: Mapping[str, Any]
) -> list[Rows]:
    """For each of our values along `keys`, their rows that stand for it equally well."""
    by_name = {axis.name: axis for axis in theirs}
    alike = [by_name[key.name] for key in keys]
    candidates = [counterparts(keys, alike, index) for index in range(len(keys[0]))]
    if not any(map(len, candidates)):
        raise InputError(
            f"the --over store has no {keys[0].name} = {either(keys[0].words)}; "
            f"choose {either(alike[0].words)} with --at"
        )
    return [nearest_rows(theirs, held, rows) if len(rows) else rows for rows in candidates]


def _own_x(x: Axis, held: Mapping[str, Any]) -> Rows:
    """Their rows from left to right. Where x repeats, those at our fixed values."""
    rows = nearest_rows(x.companions, held, x.ascending) if x.repeats else x.ascending
    if Axis(x.coordinate[rows]).repeats:
        others = either([other.name for other in x.companions] or ["it"])
        raise InputError(
            f"values of {x.name} repeat in the --over store; draw against another axis, "
            f"or keep one value of {others} with --at"
        )
    return rows


def _cast(over: xr.Dataset, view: View, x: str | None, paired: Mapping[str, xr.Variable]) -> View:
    """Give the aligned store our roles. Along an axis that it lacks, it is the same."""
    roles: dict[str, str | None] = dict.fromkeys(view.roles)
    for role in view.roles:
        ours, dim = view.axis(role), _ALONG.format(role=role)
        if role == "x" and x:
            roles[role] = x
        elif ours and (role != "hue" or role in paired):
            roles[role] = dim
            over = over.assign_coords({dim: (dim, ours.coordinate.values, ours.coordinate.attrs)})
    for role, found in paired.items():
        # Nothing is missing where the second store was never meant to have a point.
        status = over["status"].where(found, DONE)
        over = over.where(xr.DataArray(found)).assign(status=status)
        over = over.assign_coords({PAIRED.format(role=role): found})
    return View(over, roles, {}, [])


def _check_independent(axes: Sequence[Axis]) -> None:
    """For those of our axes that lie along one dimension of the second store."""
    for other in axes[1:]:
        if other.dim != axes[0].dim:
            raise InputError(
                f"{axes[0].name} and {other.name} move together in the --over store only; "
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
