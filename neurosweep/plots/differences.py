"""Name the parameters in which a second store's points differ from those they are drawn over."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from neurosweep.plots import labels
from neurosweep.plots.axis import Axis
from neurosweep.plots.fixed import fixed_values
from neurosweep.plots.statistics import Mask
from neurosweep.plots.view import View
from neurosweep.quantities import as_text
from neurosweep.sweep import REPLICATE, SAMPLE

#: A coordinate of the second view for each role, false where we have a value that it lacks.
PAIRED = "paired {role}"


def differences(first: View, second: View, names: Collection[str]) -> list[str]:
    """Those of the parameters `names` that differ anywhere, with the second store's values."""
    notes = []
    for name in names:
        ours, theirs = _parameter(first, name), _parameter(second, name)
        if ours is None or theirs is None or name in (REPLICATE, SAMPLE):
            continue
        if _differ(first, second, ours, theirs):
            notes.append(described(second, theirs.assign_attrs(theirs.attrs or ours.attrs)))
    return notes


def described(second: View, parameter: xr.DataArray) -> str:
    """`g = 5, 6`: the values of a parameter of the second store, for the points that are drawn."""
    words = _by_role(second, parameter)
    roles, values = words.dims, parameter.values[_paired(second, words)].ravel()
    if len(np.unique(values)) == 1:
        values = values[:1]
    elif len(roles) > 1 or ("x" in roles and second.x.is_numeric):
        return f"its own values of {labels.symbol(parameter)}"
    axis = Axis(xr.DataArray(values, name=parameter.name, attrs=parameter.attrs))
    return axis.equation(*range(len(axis)))


def _parameter(view: View, name: str) -> xr.DataArray | None:
    if name in view.results.coords:
        return view.results[name]
    fixed = fixed_values(view.results)
    return xr.DataArray(fixed[name], name=name) if np.isscalar(fixed.get(name)) else None


def _differ(first: View, second: View, ours: xr.DataArray, theirs: xr.DataArray) -> bool:
    left, right = _by_role(first, ours), _by_role(second, theirs)
    if "x" in left.dims and "x" in right.dims and first.x.is_numeric:
        # Each store has its own x values, and only those in common can be compared.
        _, here, there = np.intersect1d(first.x.positions, second.x.positions, return_indices=True)
        if not len(here):
            return True
        left, right = left.isel(x=here), right.isel(x=there)
    unequal = left != right
    return bool(unequal.values[_paired(second, unequal)].any())


def _paired(second: View, by_role: xr.Variable) -> Mask:
    """Which entries of `by_role` belong to points that the second store has."""
    paired = xr.ones_like(by_role, dtype=bool)
    for role in by_role.dims:
        if (name := PAIRED.format(role=role)) in second.results.coords:
            paired = paired & xr.Variable([role], second.results[name].values)
    return paired.values


def _by_role(view: View, parameter: xr.DataArray) -> xr.Variable:
    """Its values as a config would spell them, along dimensions that are named after roles."""
    roles = {axis.dim: role for role in view.roles if (axis := view.axis(role))}
    words = np.reshape([as_text(v) for v in parameter.values.ravel().tolist()], parameter.shape)
    return xr.Variable([roles.get(str(dim), dim) for dim in parameter.dims], words)
