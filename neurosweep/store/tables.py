"""Write a store as a table with a row per point, in CSV or Parquet."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from numpy.typing import NDArray

from neurosweep.model import Output
from neurosweep.quantities import as_text
from neurosweep.store.file_reader import Slab, StoreFile
from neurosweep.sweep import Experiment, Status

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


def write_csv(store: StoreFile, file: BinaryIO) -> None:
    """An output with its own axes gets a column for each entry, such as `histogram[0.05]`."""
    experiment = store.header.experiment
    for number, slab in enumerate(store.slabs(with_values=True)):
        columns = _columns(experiment, slab, _as_spreadsheet_text, _spread_over_columns)
        table = pa.table({_as_spreadsheet_text(name): column for name, column in columns.items()})
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=number == 0))


def write_parquet(store: StoreFile, file: BinaryIO) -> None:
    """An output with its own axes is one column of lists. The config is in the metadata."""
    experiment = store.header.experiment
    tables = (
        pa.table(_columns(experiment, slab, str, _as_lists), metadata={"config": experiment.config})
        for slab in store.slabs(with_values=True)
    )
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


WRITERS: dict[str, Callable[[StoreFile, BinaryIO], None]] = {
    ".csv": write_csv,
    ".parquet": write_parquet,
}

_Spell = Callable[[str], str]
_Arrange = Callable[[str, Output, Any], Iterator[tuple[str, Any]]]


def _columns(
    experiment: Experiment, slab: Slab, spell: _Spell, arrange: _Arrange
) -> dict[str, Any]:
    outcome = slab.outcome
    columns = {}
    for name, values in experiment.grid.values_at(outcome.index).items():
        if values.dtype.kind == "U":
            words, codes = np.unique(values, return_inverse=True)
            columns[name] = _words(words.tolist(), codes, spell)
        else:
            columns[name] = pa.array(values)
    for name, output in experiment.outputs.items():
        values = outcome.values[name].ravel()
        missing = np.repeat(slab.status != Status.DONE, len(values) // len(outcome))
        if output.kind in ("category", "word"):
            entries = _words(output.categories, values, spell)
        else:
            if output.kind != "real":
                missing |= values == output.missing
            entries = pa.array(values == 1 if output.kind == "flag" else values, mask=missing)
        columns.update(arrange(name, output, entries) if output.axes else [(name, entries)])
    columns["status"] = _words([status.name.lower() for status in Status], slab.status, str)
    columns["failure_reason"] = _words(outcome.reasons, outcome.failure, spell)
    return columns


def _words(words: Sequence[str], codes: NDArray[Any], spell: _Spell) -> Any:
    """A negative code is a missing word."""
    return pa.array(map(spell, words), pa.string()).take(pa.array(codes, mask=codes < 0))


def _as_spreadsheet_text(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _spread_over_columns(name: str, output: Output, entries: Any) -> Iterator[tuple[str, Any]]:
    positions = list(np.ndindex(output.shape))
    for offset, position in enumerate(positions):
        labels = [as_text(axis.values[at]) for axis, at in zip(output.axes, position, strict=True)]
        yield f"{name}[{' '.join(labels)}]", entries[offset :: len(positions)]


def _as_lists(name: str, output: Output, entries: Any) -> Iterator[tuple[str, Any]]:
    for length in reversed(output.shape):
        entries = pa.FixedSizeListArray.from_arrays(entries, length)
    yield name, entries
