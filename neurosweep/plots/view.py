"""Give the axes their roles in a figure, and slice those that are left over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from neurosweep.errors import InputError
from neurosweep.plots import labels
from neurosweep.plots.axis import Axis, axes_of
from neurosweep.plots.combination import combine
from neurosweep.plots.statistics import Floats, Mask
from neurosweep.plots.subject import FLIPS, PLANE, Subject
from neurosweep.spelling import quoted
from neurosweep.sweep import DIRECTION, REPLICATE, SAMPLE

#: For each role of a kind of figure, the axes that it would like there, best first.
Preferences = Mapping[str, Sequence[str]]

NO_FLIP, NO_NUMBER = "no flip in the range", "done, but undefined"
INFINITE, MINUS_INFINITE = "infinite", "minus infinite"
#: A store's codes, and one more for a point that is done but where `locate` found nothing.
DONE, _FAILED, _NO_FLIP = 1, 2, 3
#: The most values that these roles can show legibly.
_ROOM = {"row": 6, "col": 6, "hue": 8, DIRECTION: 2}


@dataclass(frozen=True, eq=False)
class View:
    """The part of the results that a figure shows.

    Its arrays have one dimension per role, in the order of `roles`, of length one if no axis
    plays that role. Along x and y the values ascend.
    """

    results: xr.Dataset
    roles: Mapping[str, str | None]
    #: The index at which each axis without a role was cut.
    slices: Mapping[str, int]
    #: What the title must say of the slices and of the values left out.
    notes: Sequence[str]

    def axis(self, role: str) -> Axis | None:
        name = self.roles.get(role)
        return None if name is None else Axis(self.results[name])

    @property
    def x(self) -> Axis:
        return Axis(self.results[self.roles["x"]])

    @property
    def y(self) -> Axis:
        return Axis(self.results[self.roles["y"]])

    def size(self, role: str) -> int:
        return len(self.axis(role) or [None])

    @property
    def replicates(self) -> int:
        """The number of replicates that each drawn point sums up."""
        return 1 if REPLICATE in self.roles.values() else self.results.sizes.get(REPLICATE, 1)

    def samples(self, name: str) -> Floats:
        """An output, with the replicates along one more dimension."""
        return self.laid_out(self.results[name])

    def laid_out(self, array: xr.DataArray) -> Floats:
        """An array over some of the view's dimensions, in the shape of `samples`."""
        sizes = {
            axis.dim if (axis := self.axis(role)) else f"no {role}": self.size(role)
            for role in self.roles
        }
        sizes[REPLICATE if REPLICATE not in sizes else "no replicates"] = self.replicates
        array = array.reset_coords(drop=True)
        whole = array.expand_dims({dim: n for dim, n in sizes.items() if dim not in array.dims})
        return whole.transpose(*sizes).values.astype(float, copy=False)

    def missing(self, names: Sequence[str]) -> dict[str, Mask]:
        """Where no replicate has a result, or one of these outputs is only infinite, by cause."""
        status = self.samples("status")
        absent = ~np.asarray((status == DONE).any(axis=-1))
        failed = absent & (status == _FAILED).any(axis=-1)
        no_flip = absent & ~failed & (status == _NO_FLIP).any(axis=-1)
        samples = np.stack([self.samples(name) for name in names])
        blank = ~np.isfinite(samples).any(axis=-1)
        above, below = ((samples == limit).any(axis=-1) for limit in (np.inf, -np.inf))
        return {
            "pending": absent & ~failed & ~no_flip,
            "failed": failed,
            NO_FLIP: no_flip,
            INFINITE: (blank & above).any(axis=0),
            MINUS_INFINITE: (blank & below).any(axis=0),
        }

    def partial(self, name: str) -> dict[str, Mask]:
        """Where an output's summary leaves out replicates that are done, by what they are.

        Unlike pending ones they are no chance selection, so the summary of the rest is biased.
        """
        status, samples = self.samples("status"), self.samples(name)
        left_out = {
            "infinite replicates": np.isinf(samples),
            "replicates with no flip": np.isnan(samples) & (status == _NO_FLIP),
            "undefined replicates": np.isnan(samples) & (status == DONE),
        }
        drawn = np.isfinite(samples).any(axis=-1)
        return {f"leaves out {what}": drawn & mask.any(axis=-1) for what, mask in left_out.items()}

    def gaps(self, blank: Mask, names: Sequence[str]) -> dict[str, Mask]:
        """Why the `blank` points have no value: no result, or a result that is no number."""
        missing = {cause: mask & blank for cause, mask in self.missing(names).items()}
        return {NO_NUMBER: blank & ~np.any(list(missing.values()), axis=0), **missing}

    def replicate_note(self, summary: str) -> list[str]:
        """`mean of 8 to 10 replicates`, with the counts that are really behind the points."""
        if self.replicates == 1:
            return []
        outputs = [str(name) for name in self.results.data_vars if name != "status"]
        counts = np.stack([np.isfinite(self.samples(name)).sum(axis=-1) for name in outputs])
        if not counts.any():
            return []
        fewest, most = counts[counts > 0].min(), counts.max()
        number = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        return [f"{summary} of {number} replicate{'s' if most > 1 else ''}"]


def arrange(
    subject: Subject,
    values: Sequence[str],
    preferences: Preferences,
    *,
    fill_hue: bool = False,
    scattered: bool = False,
) -> View:
    """The view of `values` with the roles in `preferences`.

    With `fill_hue`, an axis that would be left over becomes the curves if none was meant to.
    Only a `scattered` figure can lay samples of several parameters along x or y.
    """
    if len({frozenset(subject.results[value].dims) for value in values}) > 1:
        raise InputError(f"{' and '.join(values)} have different axes; draw them one at a time")
    results = with_status(subject, values)
    axes = axes_of(results)
    roles = dict(subject.roles)
    _complete_roles(roles, subject.free_dims(values[0]), axes, preferences, fill_hue)
    if not scattered:
        _place_samples(roles, subject, axes)
    _check_uses(subject, values[0], axes)
    plane = [role for role in PLANE if role in preferences]
    if not roles.keys() >= set(plane):
        raise InputError(_too_few_axes(len(plane), subject.plainest_kind))

    cast = {axes[name].dim for name in roles.values()}
    slices, notes = slice_rest(results, subject.at, keep=cast)
    shown = {}
    for role, name in roles.items():
        axis, labelled = axes[name], [name]
        # Dots against one axis, or of samples, hide nothing by sharing a value.
        may_repeat = scattered and (len(plane) == 1 or axis.dim == SAMPLE)
        if role in PLANE and axis.dim in results["status"].dims and axis.repeats and not may_repeat:
            results, roles[role], labelled = combine(results, name)
            axis = Axis(results[roles[role]])
        kept = shown[axis.dim] = axis.ascending if role in PLANE else _spread(axis, _ROOM[role])
        symbol = labels.symbol(results[name])
        if len(kept) < len(axis):
            notes.append(f"{len(kept)} of {len(axis):,} values of {symbol}")
        if role in PLANE and axis.dim != SAMPLE:
            others = [other.coordinate for other in axis.companions if other.name not in labelled]
            notes += [f"{labels.symbol(other)} moves with {symbol}" for other in others]
    in_order = {role: roles.get(role) for role in preferences}
    return View(results.isel(slices).isel(shown), in_order, slices, notes)


def with_status(subject: Subject, values: Sequence[str]) -> xr.Dataset:
    """These outputs, and a status that tells where `locate` found nothing."""
    results = subject.results[[*values, "status"]]
    if subject.is_located and FLIPS not in values:
        results["status"] = results["status"].where(subject.results[FLIPS] != 0, _NO_FLIP)
    return results


def slice_rest(
    results: xr.Dataset, at: Mapping[str, str], keep: set[str]
) -> tuple[dict[str, int], list[str]]:
    """Where to cut each dimension outside `keep`, and the words that name those cuts.

    The replicates are only cut on request.
    """
    slices, notes = {}, []
    axes = axes_of(results)
    for dim in map(str, results.dims):
        along = [axis for axis in axes.values() if axis.dim == dim]
        pinned = [axis for axis in along if axis.name in at]
        if dim in keep or (dim == REPLICATE and not pinned):
            continue
        rows, remarks = rows_at(pinned, at) if pinned else ([axes[dim].middle], {})
        slices[dim] = rows[0]
        notes += [axis.equation(rows[0]) + remarks.get(axis.name, "") for axis in along]
    return slices, notes


def rows_at(pinned: Sequence[Axis], at: Mapping[str, str]) -> tuple[list[int], dict[str, str]]:
    """Where axes along one dimension all have the values in `at`, and a remark for each axis."""
    matches = np.ones(len(pinned[0]), bool)
    remarks, wanted = {}, []
    for axis in pinned:
        index, remarks[axis.name] = _find(axis, at[axis.name])
        matches &= axis.coordinate.values == axis.coordinate.values[index]
        wanted.append(f"{axis.name} = {axis.words[index]}")
    if not matches.any():
        raise InputError(
            f"--at: no point has {' and '.join(wanted)}, as these move together; "
            "give values that go together, or only one of them"
        )
    return np.flatnonzero(matches).tolist(), remarks


def _find(axis: Axis, typed: str) -> tuple[int, str]:
    try:
        return axis.find(typed)
    except InputError as error:
        raise InputError(f"--at {axis.name}: {error}") from None


def _check_uses(subject: Subject, value: str, axes: Mapping[str, Axis]) -> None:
    """Each axis that the request names must belong to the output, and have one use."""
    pinned = [("at", name) for name in subject.at if name in subject.axes]
    uses: dict[str, tuple[str, str]] = {}
    for option, name in [*subject.roles.items(), *pinned]:
        if name not in axes:
            raise InputError(
                f"--{option} {name}: {quoted(value)} has no such axis; "
                "choose an output that has it with --value"
            )
        first, other = uses.setdefault(axes[name].dim, (option, name))
        # Several --at choose a point of a zipped axis together.
        if first != option:
            raise InputError(
                f"--{first} {other} and --{option} {name} name the same axis; "
                "give each axis one use"
            )


def _complete_roles(
    roles: dict[str, str],
    free_dims: Sequence[str],
    axes: Mapping[str, Axis],
    preferences: Preferences,
    fill_hue: bool,
) -> None:
    """Fill the open roles: x and y first, by preference and then with any axis that is free."""

    def offer(role: str, names: Sequence[str]) -> None:
        free = set(free_dims) - {axes[name].dim for name in roles.values() if name in axes}
        for name in names:
            if name in axes and axes[name].dim in free:
                roles.setdefault(role, name)

    plane = [role for role in PLANE if role in preferences]
    others = [role for role in preferences if role not in plane]
    reserved = {name for role in others for name in preferences[role]}
    spare = sorted(free_dims, key=lambda d: (not axes[d].is_numeric, d in reserved, -len(axes[d])))
    for role in plane:
        offer(role, preferences[role])
    for role in plane:
        offer(role, spare)
    # The two ways of a ramp are there to be compared, so neither is sliced away.
    for role in (DIRECTION, "hue", "col", "row"):
        if role in others:
            offer(role, [DIRECTION])
    for role in others:
        offer(role, preferences[role])
    if fill_hue:
        offer("hue", spare)


def _place_samples(roles: dict[str, str], subject: Subject, axes: Mapping[str, Axis]) -> None:
    """Samples of one parameter lie along it like any axis. Those of several have no order."""
    for role in PLANE:
        name = roles.get(role, "")
        if name in axes and axes[name].dim == SAMPLE and subject.sampled:
            if len(subject.sampled) > 1:
                raise InputError(
                    f"the points are scattered over {', '.join(subject.sampled)}; "
                    "use `plot scatter`, or pick one with --at sample=N"
                )
            if name == SAMPLE:
                roles[role] = subject.sampled[0]


def _too_few_axes(needed: int, fallback: str) -> str:
    unused = "that no --at, --row, --col or --hue has taken"
    if needed == 1:
        return f"there is nothing to draw against; sweep an axis of two or more values {unused}"
    return f"a map needs two axes of two or more values {unused}; for one, use `plot {fallback}`"


def _spread(axis: Axis, room: int) -> NDArray[np.intp]:
    """The indices of all values if they fit, else of a few from end to end, in the given order."""
    steps = len(axis) - 1
    if steps < room:
        return np.arange(len(axis))
    # A value or two fewer are worth it if that makes the steps equal.
    parts = next((n for n in (room - 2, room - 3, room - 4) if steps % n == 0), room - 2)
    return np.sort(axis.ascending[np.linspace(0, steps, parts + 1).round().astype(int)])
