"""A validated sweep, as plain data: enough to store, compare and draw it without its model."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from neurosweep.model import Batch, Figure, Output, Parameter, Value
from neurosweep.quantities import as_text
from neurosweep.sweep.grid import ABSENT, DIRECTION, LABELS, REPLICATE, Grid, Index
from neurosweep.sweep.outcome import Outcome

_POINTS_COMPARED = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """A point is identified by the model and its version, the seed, and all its values."""

    model: str
    model_version: str
    parameters: Mapping[str, Parameter]
    outputs: Mapping[str, Output]
    figure: Figure | None
    seed: int
    fixed: Mapping[str, Value]
    grid: Grid
    #: YAML with every default filled in.
    config: str
    #: The dimension that is walked up and down, with each step starting where the last ended.
    ramp: str | None = None
    #: In words, a ramp's path or a search's settings, on which every result then depends.
    procedure: str = ""

    @functools.cached_property
    def key(self) -> str:
        """Equal for experiments with the same points in the same order, and the same outputs."""
        outputs = {name: _form(self.outputs[name]) for name in sorted(self.outputs)}
        identity = (self.model, self.model_version, self.seed, sorted(self.fixed.items()), outputs)
        digest = hashlib.sha256(
            repr((identity, self.procedure, self.grid.names, self.grid.shape)).encode()
        )
        digest.update(
            repr([list(dimension.columns) for dimension in self.grid.dimensions]).encode()
        )
        digest.update(repr([derived.dimensions for derived in self.grid.derived.values()]).encode())
        for name, values in self.grid.columns.items():
            digest.update(name.encode() + values.tobytes())
        return digest.hexdigest()[:16]

    @property
    def store_bytes(self) -> int:
        return self.grid.size * self.bytes_per_point

    @property
    def bytes_per_point(self) -> int:
        """In the store: every output, and the status."""
        return 1 + sum(
            out.dtype.itemsize * int(np.prod(out.shape)) for out in self.outputs.values()
        )

    def batch(self, index: Index) -> Batch:
        values = self.grid.values_at(index)
        swept = {name: column for name, column in values.items() if name not in LABELS}
        return Batch(self.fixed, swept, values.get(REPLICATE, np.zeros_like(index)), self.seed)

    @property
    def points_per_unit(self) -> int:
        """Work is handed out in units: single points, or whole ramps."""
        return len(self._steps)

    def points_of(self, units: Index) -> Index:
        """A row for each unit, with its points in the order that they are computed in."""
        if self.ramp:
            others = tuple(name for name in self.grid.names if name not in (self.ramp, DIRECTION))
            return self.grid.numbers(others, units)[:, np.newaxis] + self._steps
        return units[:, np.newaxis]

    @functools.cached_property
    def _steps(self) -> Index:
        if not self.ramp:
            return np.zeros(1, np.int64)
        up = self.grid.numbers((self.ramp,), np.argsort(self.grid.columns[self.ramp]))
        return np.concatenate([up, up[::-1] + self.grid.numbers((DIRECTION,), np.array([1]))])

    def no_outcome(self) -> Outcome:
        values = {name: out.blank(0) for name, out in self.outputs.items()}
        return Outcome.of_failures(np.empty(0, np.int64), values, {})

    def point(self, index: int) -> dict[str, Any]:
        """The swept values at one point."""
        values = self.grid.values_at(np.array([index]))
        return {name: column[0].item() for name, column in values.items()}

    def find(self, other: "Experiment", index: Index) -> Index:
        """The number here of each of `other`'s points `index`, or `ABSENT`.

        Resuming, extending, merging and loading all align their grids through this.
        """
        if other.key == self.key:
            return index
        if self.excludes(other):
            return np.full_like(index, ABSENT)
        swept = other.grid.values_at(index)
        found = self.grid.find(self._constants_of(other) | swept, len(index))
        for name, value in self._constants_of(self).items():
            if name in swept:
                found[swept[name] != value] = ABSENT
        return found

    def excludes(self, other: "Experiment") -> bool:
        """Whether it is plain, without a look at the grids, that no point is shared."""
        return bool(self._identity_differences(other) or self._constant_differences(other))

    def outputs_dropped(self, other: "Experiment") -> list[str]:
        """Those that only `other` has. Its points still apply, but not all of their values."""
        return [name for name in other.outputs if name not in self.outputs]

    def differences(self, other: "Experiment") -> list[str]:
        """In words, why some of `other`'s results have no place in this experiment."""
        if self.model != other.model:
            return [f"the model was {other.model}, now {self.model}"]
        if differences := self._identity_differences(other):
            return differences + self._constant_differences(other)
        differences = self._constant_differences(other)
        differences += [f"the output {name} was dropped" for name in self.outputs_dropped(other)]
        now, before = self._values_of(self), self._values_of(other)
        for name in self.grid.columns | other.grid.columns:
            if name not in now or name not in before:
                continue
            dropped = np.setdiff1d(before[name], now[name]).tolist()
            if dropped and name == REPLICATE:
                differences.append(f"replicates was {len(before[name])}, now {len(now[name])}")
            elif dropped and name in LABELS:
                differences.append(f"the {name}s are not the same")
            elif dropped:
                shown = ", ".join(map(as_text, dropped[:4]))
                more = f" and {len(dropped) - 4:,} more" if len(dropped) > 4 else ""
                differences.append(f"{name} no longer takes {shown}{more}")
        if not differences and self.key != other.key:
            some = np.random.default_rng(0).integers(other.grid.size, size=_POINTS_COMPARED)
            if (self.find(other, some) == ABSENT).any():
                return ["the same values are combined in other ways"]
        return differences

    def _constants_of(self, other: "Experiment") -> dict[str, Any]:
        """What `other` holds fixed. A parameter that it predates was at its default."""
        defaults = {name: parameter.default for name, parameter in self.parameters.items()}
        constants = {**defaults, **LABELS, **other.fixed}
        swept = other.grid.columns
        return {name: value for name, value in constants.items() if name not in swept}

    def _values_of(self, other: "Experiment") -> dict[str, Any]:
        return {k: [v] for k, v in self._constants_of(other).items()} | other.grid.columns

    def _constant_differences(self, other: "Experiment") -> list[str]:
        before = self._constants_of(other)
        return [
            f"{name} was {as_text(before[name])}, now {as_text(value)}"
            for name, value in self.fixed.items()
            if name in before and before[name] != value
        ]

    def _takes_alike(self, other: "Experiment", name: str) -> bool:
        if name not in other.parameters or name not in self.parameters:
            return name in self.parameters and not self.parameters[name].required
        return self._type_of(name) == other._type_of(name)

    def _type_of(self, name: str) -> str:
        """As the model gets it: a user's function may well treat 1 and 1.0 differently."""
        value = self.fixed[name] if name in self.fixed else self.grid.columns[name].flat[0]
        return "list" if isinstance(value, tuple) else np.asarray(value).dtype.kind

    def _identity_differences(self, other: "Experiment") -> list[str]:
        pairs = {
            "the model": (other.model, self.model),
            "the model's version": (other.model_version, self.model_version),
            "seed": (other.seed, self.seed),
            "the procedure": (
                other.procedure or "a plain sweep",
                self.procedure or "a plain sweep",
            ),
        }
        differences = [
            f"{what} was {was}, now {now}" for what, (was, now) in pairs.items() if was != now
        ]
        if differences:
            return differences
        parameters = {**other.parameters, **self.parameters}
        return [
            f"{name} was added, dropped, or given values of another type"
            for name in parameters
            if not self._takes_alike(other, name)
        ] + [
            f"the output {name} was added or reshaped"
            for name, output in self.outputs.items()
            if _form(output) != _form(other.outputs.get(name))
        ]


def _form(output: Output | None) -> object:
    if output is None or output.kind == "word":  # its categories are the words met so far
        return output and output.kind
    return output.kind, output.unit, output.categories, [axis.values for axis in output.axes]
