"""The names, dimensions and attributes of a store's variables, in netCDF's conventions."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.model import Axis, Output, Parameter, Signal
from neurosweep.store.header import FORMAT, Header
from neurosweep.store.words import NO_WORD
from neurosweep.sweep import Experiment, Status

STATUS = "status"
FAILURES = "failures"
FORMAT_ATTRIBUTE = "neurosweep_format"
HEADER_ATTRIBUTE = "neurosweep_header"
EARLIER_ATTRIBUTE = "neurosweep_earlier"
MODIFIED_ATTRIBUTE = "modified"


@dataclass(frozen=True)
class Coordinate:
    name: str
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Field:
    """A variable with an entry for each point."""

    name: str
    dimensions: tuple[str, ...]
    row_shape: tuple[int, ...]
    missing: np.generic
    attributes: dict[str, Any]


def root_attributes(header: Header) -> dict[str, Any]:
    experiment = header.experiment
    figure = {"figure": json.dumps(asdict(experiment.figure))} if experiment.figure else {}
    return {
        FORMAT_ATTRIBUTE: FORMAT,
        "model": experiment.model,
        "model_version": experiment.model_version,
        "seed": experiment.seed,
        "config": experiment.config,
        **figure,
        **({"ramp": experiment.ramp} if experiment.ramp else {}),
        **{name: ", ".join(facts) for name, facts in header.provenance.items()},
    }


def coordinates(experiment: Experiment) -> Iterator[Coordinate]:
    for dimension in experiment.grid.dimensions:
        for name, values in dimension.columns.items():
            declared = experiment.parameters.get(name) or Parameter(0, name)
            attributes = {
                **labels(declared),
                "scale": "log" if name in dimension.log else "linear",
            }
            if values.dtype == bool:  # netCDF has none; this is how xarray spells them
                values, attributes = values.astype(np.int8), {**attributes, "dtype": "bool"}
            yield Coordinate(name, (dimension.name,), values, attributes)
    for name, derived in experiment.grid.derived.items():
        attributes = {**labels(experiment.parameters[name]), "derived": "true"}
        yield Coordinate(name, derived.dimensions, derived.values, attributes)
    own_axes = {axis.name: axis for output in experiment.outputs.values() for axis in output.axes}
    for name, axis in own_axes.items():
        yield Coordinate(name, (name,), np.array(axis.values), labels(axis))


def fields(experiment: Experiment) -> Iterator[Field]:
    """The outputs, then the status."""
    names = experiment.grid.names
    others = [c.name for c in coordinates(experiment) if c.dimensions != (c.name,)]
    shared = {"coordinates": " ".join(others)} if others else {}
    for name, output in experiment.outputs.items():
        dimensions = (*names, *(axis.name for axis in output.axes))
        yield Field(name, dimensions, output.shape, _missing(output), _describe(output) | shared)
    states = _flags([status.name.lower() for status in Status], np.dtype(np.int8))
    attributes = {"long_name": "state of the point", **states, **shared}
    yield Field(STATUS, names, (), np.int8(Status.PENDING), attributes)


def _missing(output: Output) -> np.generic:
    return NO_WORD if output.kind == "word" else output.missing


def _describe(output: Output) -> dict[str, Any]:
    attributes = labels(output)
    if output.kind != "real":
        attributes["_FillValue"] = _missing(output)
    if output.kind == "flag":
        attributes |= _flags(("false", "true"), output.dtype)
    if output.categories:
        attributes |= _flags(output.categories, _missing(output).dtype)
    return attributes


def labels(declared: Parameter | Output | Axis | Signal) -> dict[str, Any]:
    symbol = {"symbol": declared.symbol} if declared.symbol else {}
    return {"long_name": declared.meaning, "units": declared.unit, **symbol}


def _flags(words: Sequence[str], dtype: np.dtype[Any]) -> dict[str, Any]:
    return {
        "flag_values": np.arange(len(words), dtype=dtype),
        "flag_meanings": " ".join("_".join(word.split()) or "_" for word in words),
    }
