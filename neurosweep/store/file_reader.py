"""Read a store's HDF5 file, a slab at a time."""

import contextlib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from neurosweep.errors import InputError
from neurosweep.store import variables, words
from neurosweep.store.header import Header, check_format
from neurosweep.sweep import Index, Outcome, Status
from neurosweep.sweep.outcome import NO_FAILURE

_SLAB_BYTES = 16_000_000
_BOOKKEEPING = re.compile(r"_|neurosweep_|(CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST)$")
_UNKNOWN_REASON = "the reason was not kept"


@dataclass(frozen=True)
class Slab:
    """Consecutive points, pending ones included. Words are codes, as they are in the file."""

    status: NDArray[np.int8]
    outcome: Outcome


class StoreFile:
    def __init__(self, path: Path, file: Any) -> None:
        self.path = path
        self._file = file
        self.header = Header.from_json(file.attrs[variables.HEADER_ATTRIBUTE], self._column)
        #: The numbers of the stores that this one has set aside.
        self.earlier: list[int] = np.ravel(file.attrs.get(variables.EARLIER_ATTRIBUTE, [])).tolist()
        for field in variables.fields(self.header.experiment):
            found = [dimension[0].name.removeprefix("/") for dimension in file[field.name].dims]
            if tuple(found) != field.dimensions:
                raise ValueError(f"{field.name} has other dimensions than it was written with")

    @property
    def additions(self) -> list[str]:
        """Variables and attributes that another program added, and that a merge would drop."""
        experiment = self.header.experiment
        ours: dict[str, Collection[str]] = {
            "/": {*variables.root_attributes(self.header), variables.MODIFIED_ATTRIBUTE},
            variables.FAILURES: (),
            **{item.name: item.attributes for item in variables.coordinates(experiment)},
            **{item.name: item.attributes for item in variables.fields(experiment)},
        }
        return [name for name in self._file if name not in ours] + [
            attribute
            for name in ours.keys() & {"/", *self._file}
            for attribute in self._file[name].attrs
            if attribute not in ours[name] and not _BOOKKEEPING.match(attribute)
        ]

    def outcomes(self, with_values: bool) -> Iterator[Outcome]:
        """The points that are done or failed."""
        outputs = self.header.experiment.outputs
        if self._file[variables.STATUS].id.get_storage_size():
            for slab in self.slabs(with_values):
                outcome = slab.outcome.rows(slab.status != Status.PENDING)
                values = {
                    name: words.decoded(outputs[name], array)
                    if outputs[name].kind == "word"
                    else array
                    for name, array in outcome.values.items()
                }
                yield replace(outcome, values=values)

    def slabs(self, with_values: bool) -> Iterator[Slab]:
        experiment = self.header.experiment
        outputs = experiment.outputs if with_values else {}
        row_bytes = 16 + (experiment.bytes_per_point if with_values else 0)
        with _explained(self.path):
            failed, reason_of, reasons = self._failures()
            start = 0
            for where in _hyperslabs(experiment.grid.shape, max(1, _SLAB_BYTES // row_bytes)):
                status = np.ravel(self._file[variables.STATUS][where])
                index = np.arange(start, start + len(status))
                values: Mapping[str, NDArray[Any]] = {
                    name: np.reshape(self._file[name][where], (len(index), *output.shape))
                    for name, output in outputs.items()
                }
                failure = np.full(len(index), NO_FAILURE, np.int32)
                failure[status == Status.FAILED] = len(reasons)
                listed = slice(*np.searchsorted(failed, [start, start + len(index)]))
                failure[failed[listed] - start] = reason_of[listed]
                yield Slab(status, Outcome(index, values, failure, [*reasons, _UNKNOWN_REASON]))
                start += len(index)

    def _failures(self) -> tuple[Index, NDArray[np.int32], list[str]]:
        if variables.FAILURES not in self._file:
            return np.empty(0, np.int64), np.empty(0, np.int32), []
        group = self._file[variables.FAILURES]
        return group["point"][()], group["reason"][()], group["message"].asstr()[()].tolist()

    def _column(self, name: str) -> NDArray[Any]:
        dataset = self._file[name]
        return np.asarray(
            (dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset)[()]
        )


@contextlib.contextmanager
def open_store(path: Path) -> Iterator[StoreFile | None]:
    """None if there is no such file. Anything else that is not a store is an `InputError`."""
    with contextlib.ExitStack() as stack:
        store = None
        if path.exists():
            if not path.is_file():
                raise _not_a_store(path)
            # Through a Python file, HDF5 takes no lock and ignores this process's other handles.
            with contextlib.suppress(FileNotFoundError):
                store = _read(path, stack.enter_context(path.open("rb")), stack)
        yield store


def _read(path: Path, handle: Any, stack: contextlib.ExitStack) -> StoreFile:
    if handle.read(4) != b"\x89HDF":
        raise _not_a_store(path)
    with _explained(path):
        file = stack.enter_context(h5py.File(handle, "r"))
        if variables.FORMAT_ATTRIBUTE not in file.attrs:
            raise _not_a_store(path)
        check_format(int(np.ravel(file.attrs[variables.FORMAT_ATTRIBUTE])[0]), path)
        return StoreFile(path, file)


def _not_a_store(path: Path) -> InputError:
    return InputError(f"{path} is not a neurosweep store, so it is left alone; give another path")


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or was changed by another program ({error}). "
            "It is left alone; restore it, or move it away to start afresh"
        ) from error


def _hyperslabs(shape: tuple[int, ...], most: int) -> Iterator[tuple[int | slice, ...]]:
    """Selections of at most `most` points that cover an array in row-major order."""
    if not shape:
        yield ()
        return
    split = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= most)
    step = most // math.prod(shape[split + 1 :])
    for leading in np.ndindex(shape[:split]):
        for start in range(0, shape[split], step):
            yield (*leading, slice(start, start + step))
