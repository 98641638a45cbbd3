"""`neurosweep.run` and `neurosweep.load`. They import late, so that importing them is instant."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray

_log = logging.getLogger(__name__)


def run(
    config: str | os.PathLike[str] | Mapping[str, object],
    *,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    backend: str | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    quiet: bool = False,
) -> xarray.Dataset:
    """Compute the points that the store lacks, and return the whole sweep.

    `config` is the path of a YAML config, or a dict with the same content. The other arguments
    are the options of `neurosweep run`. Points that fail are marked in `status`, with a warning.

    Raises `InputError` for a wrong config, and `NeurosweepError` if the run cannot finish.
    """
    from neurosweep.actions.backend_choice import choose_backend
    from neurosweep.actions.configure import configured
    from neurosweep.actions.run import RunOptions, run_sweep
    from neurosweep.store.dataset import load_dataset
    from neurosweep.store.paths import StorePaths

    options = RunOptions(overwrite=overwrite, retry_failed=retry_failed, quiet=quiet)
    with configured(config, output=output, overwrite=overwrite) as read:
        summary = run_sweep(read, choose_backend(read, workers, backend, scheduler), options)
    if failures := summary.tally.failures:
        _log.warning(
            "%s of %s points failed. The most common reason: %s",
            f"{summary.tally.failed:,}",
            f"{summary.tally.total:,}",
            failures[0].reason,
        )
    return load_dataset(StorePaths.of(read.output), summary.header)


def load(store: str | os.PathLike[str]) -> xarray.Dataset:
    """Read a store into memory, with its parts that are not merged yet. It works during a run."""
    from neurosweep.actions.disk import disk_errors_explained
    from neurosweep.store.dataset import load_dataset
    from neurosweep.store.paths import StorePaths

    paths = StorePaths.of(store)
    with disk_errors_explained(paths):
        return load_dataset(paths)
