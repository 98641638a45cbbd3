"""Compute the points that a store lacks."""

import contextlib
import logging
import os
import time
from dataclasses import dataclass

import numpy as np

from neurosweep.actions.disk import check_room, disk_errors_explained
from neurosweep.actions.jobs import Jobs
from neurosweep.actions.prepare import adopt, backlog_of, new_header
from neurosweep.actions.tally import Tally, tally
from neurosweep.config import Config
from neurosweep.engine.backend import StartBackend
from neurosweep.engine.driver import drive
from neurosweep.engine.shard import Shard
from neurosweep.engine.task import Task
from neurosweep.errors import InputError, NeurosweepError
from neurosweep.progress import metered
from neurosweep.spelling import counted
from neurosweep.store import sources
from neurosweep.store.claim import claimed
from neurosweep.store.header import Header
from neurosweep.store.ledger import Ledger
from neurosweep.store.merge import merge
from neurosweep.store.paths import StorePaths
from neurosweep.store.writer import PartWriter
from neurosweep.sweep import REPLICATE, Status

_log = logging.getLogger(__name__)

#: A store up to this size is merged even after Ctrl-C, since that takes a fraction of a second.
_QUICK_MERGE_BYTES = 30_000_000


@dataclass(frozen=True)
class RunOptions:
    overwrite: bool = False
    retry_failed: bool = False
    shard: Shard | None = None
    quiet: bool = False
    #: Of the original config's folder, when the config that is run is a frozen copy.
    git_commit: str | None = None

    @property
    def shard_name(self) -> str | None:
        return str(self.shard) if self.shard else None

    def __post_init__(self) -> None:
        if self.overwrite and self.shard:
            raise InputError(
                "a shard only adds results, so it cannot --overwrite; "
                "first remove the store and its .parts folder, or choose another output"
            )


@dataclass(frozen=True)
class RunSummary:
    header: Header
    #: Of the shard's own points, if this run was one.
    tally: Tally
    computed: int
    seconds: float


class RunInterrupted(KeyboardInterrupt):
    """A signal stopped the run, and the points that it had finished are saved."""

    def __init__(self, computed: int, overwritten: bool) -> None:
        super().__init__(f"{counted(computed, 'point')} computed and saved")
        self.computed = computed
        self.overwritten = overwritten


def run_sweep(config: Config, start_backend: StartBackend, options: RunOptions) -> RunSummary:
    started = time.monotonic()
    paths = StorePaths.of(config.output)
    if REPLICATE in config.experiment.grid.names and not config.model.random:
        _log.warning(
            "%s takes no random stream, so its replicates will not differ.", config.model.name
        )
    with disk_errors_explained(paths):
        current = sources.current_header(paths)
    header = new_header(config, current, options.git_commit)
    run = _Run(config, paths, header, start_backend, options)
    try:
        with disk_errors_explained(paths):
            if options.shard:
                run.shard(current)
            elif not run.is_finished():
                run.whole()
            counts = tally(
                sources.survey(paths, config.experiment, options.shard_name), options.shard
            )
    except KeyboardInterrupt:
        raise RunInterrupted(run.computed, run.overwritten) from None
    except BaseException as error:
        if run.overwritten:
            error.add_note("The store has started afresh, so leave out --overwrite to go on.")
        raise
    return RunSummary(header, counts, run.computed, time.monotonic() - started)


@dataclass
class _Run:
    config: Config
    paths: StorePaths
    header: Header
    start_backend: StartBackend
    options: RunOptions
    computed: int = 0
    overwritten: bool = False

    def is_finished(self) -> bool:
        """If so there is nothing to write, and the folder may be read-only."""
        experiment = self.config.experiment
        if self.options.overwrite or self.paths.parts.exists():
            return False
        stored = sources.stored_header(self.paths)
        if stored is None or stored.experiment.key != experiment.key:
            return False
        if stored.experiment.config != experiment.config and os.access(
            self.paths.file.parent, os.W_OK
        ):
            return False  # the same points, but perhaps on another scale
        ledger = sources.survey(self.paths, experiment)
        return not backlog_of(ledger, None, retry_failed=self.options.retry_failed)

    def whole(self) -> None:
        check_room(self.paths, self.config.experiment)
        with claimed(self.paths) as claim:
            jobs = Jobs.of(self.paths)
            jobs.refuse_if_live(self.paths)
            adopt(
                self.paths,
                claim,
                self.header,
                overwrite=self.options.overwrite,
                ended_jobs=jobs.names,
            )
            self.overwritten = self.options.overwrite
            writer = PartWriter(self.paths, self.header)  # visible before the next run can look
        try:
            self._compute(writer)
        except (KeyboardInterrupt, NeurosweepError):
            if self.config.experiment.store_bytes <= _QUICK_MERGE_BYTES:
                with contextlib.suppress(NeurosweepError, OSError):
                    self._merge(wait=False)
            raise
        self._merge(wait=True)

    def shard(self, current: Header | None) -> None:
        experiment = self.config.experiment
        writer = PartWriter(self.paths, self.header, self.options.shard_name)
        if current is None or current.experiment.key != experiment.key:
            writer.announce()
        if current and (differences := experiment.differences(current.experiment)):
            _log.warning(
                "The config has changed: %s. A merge will keep the earlier results apart.",
                "; ".join(differences),
            )
        self._compute(writer)

    def _compute(self, writer: PartWriter) -> None:
        experiment, options = self.config.experiment, self.options
        task = Task(self.config.model, experiment)
        with writer:
            ledger = sources.survey(self.paths, experiment, options.shard_name)
            self._keep_head_start(task, ledger, writer)
            backlog = backlog_of(ledger, options.shard, retry_failed=options.retry_failed)
            if not backlog:
                return
            points = len(backlog) * experiment.points_per_unit
            if not options.shard:
                check_room(self.paths, experiment, points)
            to_do = counted(points + self.computed, "point")
            _log.info("%s over %s: %s to compute", experiment.model, experiment.grid, to_do)
            proven = ledger.done > 0 or options.retry_failed
            with self.start_backend(task) as backend, metered(points, options.quiet) as meter:
                try:
                    drive(experiment, backlog, backend, writer, meter, proven=proven)
                finally:
                    self.computed += meter.finished

    def _keep_head_start(self, task: Task, ledger: Ledger, writer: PartWriter) -> None:
        if self.config.head_start and not self.options.shard:
            index, rows = self.config.head_start
            if ledger.status[index] == Status.PENDING:
                outcome = task.report(np.array([index]), rows, 0.0).outcome
                ledger.enter(self.header, outcome)
                writer.add(outcome)
                self.computed += 1

    def _merge(self, *, wait: bool) -> None:
        with claimed(self.paths, wait=wait) as claim:
            merge(self.paths, claim, self.header)
