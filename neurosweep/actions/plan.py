"""Say what a run would do, without writing anything."""

from dataclasses import dataclass

from neurosweep.actions.disk import disk_errors_explained
from neurosweep.actions.prepare import backlog_of
from neurosweep.actions.run import RunOptions
from neurosweep.backends.local import local_backend
from neurosweep.config import Config
from neurosweep.engine.estimate import Estimate, estimate_cost
from neurosweep.engine.task import Task
from neurosweep.store import sources
from neurosweep.store.ledger import Ledger
from neurosweep.store.paths import StorePaths


@dataclass(frozen=True)
class Plan:
    done: int
    failed: int
    to_compute: int
    #: The results that `overwrite` would remove.
    deleted: int
    store_bytes: int
    #: None when there is nothing to compute.
    estimate: Estimate | None
    #: Why the present results would be set aside, if they would.
    differences: list[str]


def plan_sweep(config: Config, options: RunOptions) -> Plan:
    paths, experiment = StorePaths.of(config.output), config.experiment
    with disk_errors_explained(paths):
        current = sources.current_header(paths)
        deleted = (
            sources.survey(paths, current.experiment).done if current and options.overwrite else 0
        )
        ledger = Ledger(experiment) if options.overwrite else sources.survey(paths, experiment)
    backlog = backlog_of(ledger, options.shard, retry_failed=options.retry_failed)
    estimate = None
    if backlog:
        with local_backend(Task(config.model, experiment), workers=1) as backend:
            estimate = estimate_cost(backlog, backend)
    differences = [
        difference
        for earlier in ledger.left_out.values()
        for difference in experiment.differences(earlier.experiment)
    ]
    to_compute, failed = len(backlog) * experiment.points_per_unit, len(ledger.failures().index)
    return Plan(
        ledger.done, failed, to_compute, deleted, experiment.store_bytes, estimate, differences
    )
