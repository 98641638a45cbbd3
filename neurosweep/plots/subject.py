"""A store and a request, with the typed names resolved against what the store holds."""

import dataclasses
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from neurosweep.errors import InputError
from neurosweep.model.declaration import Figure
from neurosweep.plots.axis import Axis, axes_of
from neurosweep.plots.request import Request
from neurosweep.spelling import match_name
from neurosweep.sweep import REPLICATE, SAMPLE

#: The output in which `locate` counts the flips that its scan saw.
FLIPS = "flips"
#: The roles that a figure cannot do without. They show every value of their axis.
PLANE = ("x", "y")


@dataclass(frozen=True, eq=False)
class Subject:
    """All that a kind of figure is given."""

    results: xr.Dataset
    request: Request
    over: xr.Dataset | None = None

    def asking(self, **options: Any) -> "Subject":
        """The same results, as if these options had been given."""
        return dataclasses.replace(self, request=dataclasses.replace(self.request, **options))

    @property
    def ramp(self) -> str | None:
        """The axis that was walked up and down, if one was."""
        return self.results.attrs.get("ramp")

    @property
    def is_located(self) -> bool:
        return FLIPS in self.outputs and any(name.endswith("_critical") for name in self.outputs)

    @cached_property
    def sampled(self) -> list[str]:
        """The parameters that were drawn at random, unless an option has taken their dimension."""
        if SAMPLE in self._pinned_dims:
            return []
        return [
            name
            for name, axis in self.axes.items()
            if axis.dim == SAMPLE != name and "derived" not in axis.coordinate.attrs
        ]

    @property
    def plainest_kind(self) -> str:
        """The kind to suggest when another cannot be drawn."""
        return "scatter" if self.sampled else "lines"

    @cached_property
    def declared(self) -> Figure | None:
        """The figure that the model says suits it."""
        if "figure" not in self.results.attrs:
            return None
        fields = json.loads(self.results.attrs["figure"])
        fields |= {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
        return Figure(**fields)

    def prefers(self, *roles: str) -> list[str]:
        """The axes that the model would like in these roles."""
        return [name for role in roles if (name := getattr(self.declared, role, None))]

    @cached_property
    def outputs(self) -> list[str]:
        return [str(name) for name in self.results.data_vars if name != "status"]

    def values(self, default: Sequence[str] = ()) -> tuple[str, ...]:
        """The outputs to draw: those asked for, else `default`, else the model's choice."""
        asked = [match_name(typed, self.outputs, "output") for typed in self.request.values]
        if self.y_output and asked not in ([], [self.y_output]):
            raise InputError(f"--y {self.y_output} names the output to draw; leave out --value")
        asked = [self.y_output] if self.y_output else asked
        for name in asked:
            if asked.count(name) > 1:
                raise InputError(f"--value names {name} twice; give each output once")
        if not self.outputs:
            raise InputError("the store has no outputs to draw")
        declared = self.declared.values if self.declared else ()
        stored = [name for name in declared if name in self.outputs]
        simplest = min(self.outputs, key=lambda name: self.results[name].ndim)
        return tuple(asked or default or stored or [simplest])

    def value(self, default: Sequence[str] = ()) -> str:
        """The output to draw, for the kinds that show only one."""
        if len(self.request.values) > 1:
            raise InputError(
                "this figure shows one output; give one --value, or use `plot lines` for several"
            )
        return self.values(default)[0]

    def refuse_number_options(self, value: str) -> None:
        """For an output that is drawn as words, which have no scale to adjust."""
        for option in ("levels", "log"):
            if option in self.request.options:
                raise InputError(
                    f"--{option} needs numbers, and {value} is drawn as words; leave it out"
                )

    def own_dims(self, value: str) -> list[str]:
        """The dimensions of an output that are not the sweep's: its bins, or time."""
        swept = self.results["status"].dims
        return [str(dim) for dim in self.results[value].dims if dim not in swept]

    def free_dims(self, value: str) -> list[str]:
        """The dimensions that an output could be drawn against."""
        return [
            str(dim)
            for dim, size in self.results[value].sizes.items()
            if size > 1 and dim != REPLICATE and dim not in self._pinned_dims
        ]

    @cached_property
    def _pinned_dims(self) -> set[str]:
        taken = [*self.at, *(name for role, name in self.roles.items() if role not in PLANE)]
        return {self.axes[name].dim for name in taken if name in self.axes}

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return axes_of(self.results)

    @cached_property
    def roles(self) -> dict[str, str]:
        """The axis that the request gives each role."""
        return {
            role: self._axis_named(typed, self.axes)
            for role, typed in self.request.roles.items()
            if role != "y" or not self.y_output
        }

    @cached_property
    def y_output(self) -> str | None:
        """The output that `--y` names, if it names no axis."""
        if self.request.y is None:
            return None
        name = self._axis_named(self.request.y, [*self.axes, *self.outputs])
        return None if name in self.axes else name

    @cached_property
    def at(self) -> dict[str, str]:
        """The text given for each axis in `--at`, which may be an axis of `over` alone."""
        known = self.axes if self.over is None else self.axes | axes_of(self.over)
        texts: dict[str, str] = {}
        for typed, text in self.request.at:
            name = self._axis_named(typed, known)
            if name in texts:
                raise InputError(f"--at names {name} twice; give one value for each axis")
            texts[name] = text
        return texts

    def _axis_named(self, typed: str, known: Collection[str]) -> str:
        derived = {str(name): c.dims for name, c in self.results.coords.items() if c.ndim != 1}
        name = match_name(typed, [*known, *derived], "axis")
        if name in derived and name not in known:
            sources = " and ".join(map(str, derived[name])) or "fixed values"
            raise InputError(f"{name} is derived from {sources}; name a swept axis instead")
        return name
