"""Queue a sweep as a job array and a merge that waits for it."""

import contextlib
import logging
import sys
from dataclasses import dataclass, replace

from neurosweep.actions.disk import check_room, disk_errors_explained
from neurosweep.actions.jobs import Jobs
from neurosweep.actions.prepare import adopt, new_header, status_of_units
from neurosweep.backends.slurm import commands
from neurosweep.backends.slurm.script import Job, index_list
from neurosweep.config import Config, SlurmSettings
from neurosweep.engine.shard import Shard
from neurosweep.errors import NeurosweepError
from neurosweep.installation import installation
from neurosweep.store import provenance, sources, submissions
from neurosweep.store.claim import claimed
from neurosweep.store.ledger import Ledger
from neurosweep.store.merge import merge, reopen_failures
from neurosweep.store.paths import StorePaths
from neurosweep.store.submissions import Submission

_log = logging.getLogger(__name__)

DEFAULT_JOBS = 32
#: Saving takes a second or two, and SLURM may send the warning up to a minute earlier still.
_WARNING_SECONDS = 30
_MERGE_SECONDS = 3600
_COMPUTE_OPTIONS = (
    "exclusive",
    "gres",
    "gpus",
    "ntasks",
    "licenses",
    "mem-per-gpu",
    "cpus-per-gpu",
)


@dataclass(frozen=True)
class Submitted:
    submission: Submission
    array: Job
    merge: Job
    #: Tasks of earlier submissions that are still in the queue.
    alive: int
    array_id: str = ""
    merge_id: str = ""


def preview(config: Config, *, overwrite: bool, retry_failed: bool) -> Submitted:
    """What would be queued. It writes nothing, and needs no SLURM."""
    paths = StorePaths.of(config.output)
    limit = commands.DEFAULT_ARRAY_LIMIT
    with contextlib.suppress(commands.SlurmError):
        limit = commands.array_limit()
    with disk_errors_explained(paths):
        return _plan(config, paths, Jobs.of(paths), limit, overwrite, retry_failed)


def submit(config: Config, *, overwrite: bool, retry_failed: bool) -> Submitted:
    """If no task is missing nothing is queued, and the ids are empty."""
    paths = StorePaths.of(config.output)
    commands.require("sbatch")
    limit = commands.array_limit()
    if (config.slurm.jobs or 0) > limit:
        _log.info("This site allows %s tasks in an array, so there will be no more.", limit)
    with disk_errors_explained(paths):
        header = new_header(config, sources.current_header(paths))
        check_room(paths, config.experiment)
        planned = _plan(config, paths, Jobs.of(paths), limit, overwrite, retry_failed)
        if planned.submission.tasks:
            commands.check(planned.array)  # before the store is touched
        with claimed(paths) as claim:  # which also keeps two submits from doubling each other
            jobs = Jobs.of(paths)
            if not jobs.live_tasks():
                adopt(paths, claim, header, overwrite=overwrite, ended_jobs=jobs.names)
            planned = _plan(config, paths, jobs, limit, overwrite, retry_failed)
            if planned.submission.tasks:
                if retry_failed:  # once, here: a task that did it would again at each requeue
                    reopen_failures(paths, claim, header)
                return _queue(planned, config)
            if not planned.alive:
                merge(paths, claim, header)
    return planned


def new_submission(config: Config, paths: StorePaths) -> Submission:
    return Submission(
        submissions.next_folder(paths),
        submissions.new_job_name(paths),
        str(paths.file.absolute()),
        config.experiment.key,
        installation(),
        str(config.folder.absolute()),
        provenance.git_commit(config.folder),
    )


def _plan(
    config: Config, paths: StorePaths, jobs: Jobs, limit: int, overwrite: bool, retry_failed: bool
) -> Submitted:
    experiment, settings = config.experiment, config.slurm
    live = jobs.live_tasks()
    if overwrite or any(earlier.experiment != experiment.key for earlier, _ in live):
        jobs.refuse_if_live(paths)
    if limit < 1:
        raise NeurosweepError("this site has job arrays turned off; use `run --backend slurm`")
    ledger = Ledger(experiment) if overwrite else sources.survey(paths, experiment)
    status = status_of_units(ledger, retry_failed=retry_failed)
    # Beside live tasks the split must stay theirs, or some points would be computed twice.
    shards = live[0][0].shards if live else min(settings.jobs or DEFAULT_JOBS, limit, len(status))
    alive = {job.task for _, job in live}
    tasks = [n for n in range(shards) if n not in alive and Shard(n, shards).has_pending(status)]
    submission = replace(new_submission(config, paths), shards=shards, tasks=tasks)

    throttle = f"%{settings.max_running}" if settings.max_running else ""
    extra = {
        "array": index_list(tasks) + throttle,
        "signal": f"B:USR1@{_WARNING_SECONDS}",
        "requeue": None,
    }
    if live and settings.max_running and len(live) + len(tasks) > settings.max_running:
        extra["dependency"] = "afterany:" + ":".join(sorted({job.id for _, job in live}))
    command, folder = [sys.executable, "-P", "-m", "neurosweep"], submission.folder
    array = Job(
        submission.job_name,
        settings,
        [*command, "task", str(folder.absolute())],
        folder,
        submission.log("%a").name,
        extra,
    )
    merging = Job(
        submission.merge_job_name,
        _for_the_merge(settings),
        [*command, "merge", submission.store],
        folder,
        "merge.log",
    )
    return Submitted(submission, array, merging, len(live))


def _for_the_merge(settings: SlurmSettings) -> SlurmSettings:
    """It takes a core for seconds, and should not wait for a whole node or a GPU."""
    options = {k: v for k, v in settings.options.items() if not k.startswith(_COMPUTE_OPTIONS)}
    time = settings.time and min(settings.time, _MERGE_SECONDS)
    return replace(settings, cpus=1, time=time, options=options)


def _queue(planned: Submitted, config: Config) -> Submitted:
    planned.submission.save(config.experiment.config)
    try:
        array_id = commands.submit(planned.array)
        merge_id = commands.submit(
            replace(planned.merge, extra={"dependency": f"afterany:{array_id}"})
        )
    except BaseException as error:
        if "limit" in str(error).lower():
            error.add_note("Lower `jobs` in the slurm section; the merge is one job more.")
        for job in (planned.merge, planned.array):
            with contextlib.suppress(NeurosweepError):
                commands.cancel(job.name)
        raise
    return replace(planned, array_id=array_id, merge_id=merge_id)
