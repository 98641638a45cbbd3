"""Read a config with the help of what its store already knows."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from neurosweep.config import Config, read_config
from neurosweep.config.reader import Source
from neurosweep.sweep import Experiment


@contextlib.contextmanager
def configured(
    source: Source,
    assignments: Sequence[str] = (),
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    folder: Path | None = None,
) -> Iterator[Config]:
    """Any process that the model starts ends with the block."""
    recall = (lambda _: None) if overwrite else _stored_experiment
    config = read_config(source, assignments, output, recall, folder)
    try:
        yield config
    finally:
        if config.model.close:
            config.model.close()


def _stored_experiment(output: Path) -> Experiment | None:
    from neurosweep.actions.disk import disk_errors_explained
    from neurosweep.store.paths import StorePaths
    from neurosweep.store.sources import current_header

    paths = StorePaths.of(output)
    with disk_errors_explained(paths):
        header = current_header(paths)
    return header.experiment if header else None
