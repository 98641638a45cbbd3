"""Write a store's HDF5 file. It is written once, under a draft's name, and never changed."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neurosweep.store import provenance, variables
from neurosweep.store.disk_array import DiskArray
from neurosweep.store.header import Header
from neurosweep.store.ledger import Failures
from neurosweep.store.staged_file import StagedFile
from neurosweep.sweep import Experiment


def create_empty(path: Path, experiment: Experiment) -> None:
    """Every point is pending, and takes no space."""
    _create(path, experiment, allocate=False)


@contextlib.contextmanager
def create(path: Path, experiment: Experiment) -> Iterator[dict[str, DiskArray]]:
    """An array for each output and for the status. The caller must write every row."""
    offsets = _create(path, experiment, allocate=True)
    with path.open("r+b") as file:
        yield {
            field.name: DiskArray(file, offsets[field.name], field.missing.dtype, field.row_shape)
            for field in variables.fields(experiment)
        }


def finish(path: Path, header: Header, failures: Failures, earlier: Sequence[int]) -> None:
    with _opened(path, "r+") as file:
        file.attrs.update(variables.root_attributes(header))
        file.attrs[variables.MODIFIED_ATTRIBUTE] = provenance.now()
        file.attrs[variables.HEADER_ATTRIBUTE] = header.to_json()
        for field in variables.fields(header.experiment):
            file[field.name].attrs.update(field.attributes)
        if earlier:
            file.attrs[variables.EARLIER_ATTRIBUTE] = list(earlier)
        if len(failures.index):
            group = file.create_group(variables.FAILURES, track_order=True)
            _add_scale(group, "point", failures.index)
            _add_scale(group, "message", np.array(failures.reasons, object))
            group.create_dataset("reason", data=failures.reason).dims[0].attach_scale(
                group["point"]
            )


def _create(path: Path, experiment: Experiment, allocate: bool) -> dict[str, int]:
    offsets = {}
    with _opened(path, "w") as file:
        coordinates = list(variables.coordinates(experiment))
        for coordinate in sorted(coordinates, key=lambda c: c.dimensions != (c.name,)):
            if coordinate.dimensions == (coordinate.name,):
                dataset = _add_scale(file, coordinate.name, coordinate.values)
            else:
                dataset = _add(file, coordinate.name, coordinate.values)
                _attach(file, dataset, coordinate.dimensions)
            dataset.attrs.update(coordinate.attributes)
        for field in variables.fields(experiment):
            dataset = file.create_dataset(
                field.name,
                shape=experiment.grid.shape + field.row_shape,
                dtype=field.missing.dtype,
                fillvalue=field.missing,
                fill_time="never" if allocate else "ifset",
                track_order=True,
            )
            _attach(file, dataset, field.dimensions)
            if allocate:
                dataset[(0,) * dataset.ndim] = field.missing  # HDF5 sets the whole space aside
                offsets[field.name] = dataset.id.get_offset()
    return offsets


def _add(group: Any, name: str, values: Any) -> Any:
    if values.dtype.kind in "UO":
        values = values.astype(object).astype(h5py.string_dtype())
    return group.create_dataset(name, data=values, track_order=True)


def _add_scale(group: Any, name: str, values: Any) -> Any:
    dataset = _add(group, name, values)
    dataset.make_scale(name)
    return dataset


def _attach(file: Any, dataset: Any, dimensions: Sequence[str]) -> None:
    for position, name in enumerate(dimensions):
        dataset.dims[position].attach_scale(file[name])


@contextlib.contextmanager
def _opened(path: Path, mode: str) -> Iterator[Any]:
    with path.open(f"{mode[0]}+b") as handle:
        staged = StagedFile(handle)
        with h5py.File(staged, mode, track_order=True) as file:
            yield file
        staged.commit()
