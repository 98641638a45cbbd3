"""Export a store as a table, a slab at a time."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from neurosweep.errors import InputError, NeurosweepError
from neurosweep.files import replacing
from neurosweep.store import sources, tables
from neurosweep.store.file_reader import StoreFile, open_store
from neurosweep.store.header import Header
from neurosweep.store.merge import write_draft
from neurosweep.store.paths import StorePaths


def export_store(paths: StorePaths, destination: Path) -> int:
    """Returns the number of rows."""
    write = tables.WRITERS.get(destination.suffix.lower())
    if write is None:
        raise InputError(f"cannot tell the format of {destination}; end it in .csv or .parquet")
    try:
        header = sources.require_header(paths)
        if destination.exists() and paths.file.exists() and destination.samefile(paths.file):
            raise InputError(f"{destination} is the store itself; choose another name")
        destination.parent.mkdir(parents=True, exist_ok=True)
        with _whole(paths, header, destination.parent) as store, replacing(destination) as file:
            write(store, file)
            return store.header.experiment.grid.size
    except OSError as error:
        raise NeurosweepError(
            f"cannot export to {destination}: {error.strerror or error}"
        ) from error


@contextlib.contextmanager
def _whole(paths: StorePaths, header: Header, scratch: Path) -> Iterator[StoreFile]:
    """The store's file, or a private merge of it if it has parts."""
    with contextlib.ExitStack() as stack:
        path = paths.file
        if not sources.is_merged(paths, header.experiment):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".", dir=scratch))
            path = Path(folder, "merged.h5")
            write_draft(paths, header, path).finish([])
        store = stack.enter_context(open_store(path))
        if store is None:
            raise NeurosweepError(f"{paths.file} was removed during the export")
        yield store
