"""What a store and each of its parts say about themselves."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.errors import InputError
from neurosweep.model import Axis, Figure, Output, Parameter
from neurosweep.store.provenance import Provenance
from neurosweep.sweep import Derived, Dimension, Experiment, Grid
from neurosweep.version import __version__

FORMAT = 1


@dataclass(frozen=True)
class Header:
    experiment: Experiment
    #: When the experiment was last run, in nanoseconds. The latest is the store's current one.
    started: int
    provenance: Provenance

    def to_json(self) -> str:
        """Everything but the values along the axes, which are kept as arrays."""
        experiment = self.experiment
        grid = experiment.grid
        return json.dumps(
            {
                "model": experiment.model,
                "model_version": experiment.model_version,
                "seed": experiment.seed,
                "fixed": dict(experiment.fixed),
                "types": {name: values.dtype.kind for name, values in grid.columns.items()},
                "dimensions": [{"columns": list(d.columns), "log": d.log} for d in grid.dimensions],
                "derived": {name: derived.dimensions for name, derived in grid.derived.items()},
                "ramp": experiment.ramp,
                "procedure": experiment.procedure,
                "parameters": {name: asdict(item) for name, item in experiment.parameters.items()},
                "outputs": {name: asdict(item) for name, item in experiment.outputs.items()},
                "figure": experiment.figure and asdict(experiment.figure),
                "config": experiment.config,
                "started": self.started,
                "provenance": self.provenance,
            }
        )

    @classmethod
    def from_json(cls, text: str, read_column: Callable[[str], NDArray[Any]]) -> "Header":
        data = _with_tuples(json.loads(text))

        def column(name: str) -> NDArray[Any]:
            return read_column(name).astype(_COLUMN_TYPES[data["types"][name]])

        def dimension(item: Mapping[str, Any]) -> Dimension:
            return Dimension({name: column(name) for name in item["columns"]}, item["log"])

        def output(item: Mapping[str, Any]) -> Output:
            axes: Any = tuple(Axis(**axis) for axis in item["axes"])
            return Output(**{**item, "axes": axes})

        experiment = Experiment(
            model=data["model"],
            model_version=data["model_version"],
            parameters={name: Parameter(**item) for name, item in data["parameters"].items()},
            outputs={name: output(item) for name, item in data["outputs"].items()},
            figure=data["figure"] and Figure(**data["figure"]),
            seed=data["seed"],
            fixed=data["fixed"],
            grid=Grid(
                tuple(map(dimension, data["dimensions"])),
                {name: Derived(along, column(name)) for name, along in data["derived"].items()},
            ),
            ramp=data["ramp"],
            procedure=data["procedure"],
            config=data["config"],
        )
        return cls(experiment, data["started"], data["provenance"])


_COLUMN_TYPES = {"f": np.float64, "i": np.int64, "b": np.bool_, "U": np.str_}


def check_format(version: int, path: Path) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, from a newer neurosweep; this is {__version__}, which "
            f"reads up to format {FORMAT}. Upgrade neurosweep, or choose another output"
        )


def _with_tuples(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _with_tuples(value) for key, value in data.items()}
    return tuple(map(_with_tuples, data)) if isinstance(data, list) else data
