"""Join a store's submissions with the queue."""

import logging
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurosweep.backends.slurm import commands
from neurosweep.backends.slurm.commands import QueuedJob
from neurosweep.engine.shard import Shard
from neurosweep.errors import NeurosweepError
from neurosweep.spelling import counted
from neurosweep.store.paths import StorePaths
from neurosweep.store.submissions import Submission, submissions_of

_log = logging.getLogger(__name__)

_LONGEST_WAIT_SECONDS = 120
_SLOWEST_POLL_SECONDS = 30


@dataclass(frozen=True)
class Jobs:
    submissions: list[Submission]
    queue: list[QueuedJob]

    @classmethod
    def of(cls, paths: StorePaths) -> "Jobs":
        """None is alive on a machine without SLURM, such as one that the store was copied to."""
        submissions = submissions_of(paths)
        names = [name for s in submissions for name in (s.job_name, s.merge_job_name)]
        return cls(submissions, commands.queued(names) if commands.available() else [])

    @property
    def names(self) -> set[str]:
        """For jobs of these names the queue tells what is alive, sooner than a heartbeat can."""
        return {submission.job_name for submission in self.submissions}

    def live_tasks(self) -> list[tuple[Submission, QueuedJob]]:
        by_name = {submission.job_name: submission for submission in self.submissions}
        return [
            (by_name[job.name], job)
            for job in self.queue
            if job.name in by_name and job.task is not None
        ]

    def refuse_if_live(self, paths: StorePaths) -> None:
        if tasks := self.live_tasks():
            raise NeurosweepError(
                f"{paths.file} has {counted(len(tasks), 'task')} in the queue "
                f"(job {tasks[0][1].id}). "
                "Wait for them, stop them with `neurosweep cancel`, or choose another output"
            )


@dataclass(frozen=True)
class DeadTask:
    task: int
    log: Path
    last_words: str


def dead_tasks(jobs: Jobs, experiment_key: str, status: NDArray[np.int8]) -> list[DeadTask]:
    """Tasks that have left the queue with work undone. `status` is by unit of work."""
    arrays = [s for s in jobs.submissions if s.shards and s.experiment == experiment_key]
    latest = {task: s for s in arrays if s.shards == arrays[-1].shards for task in s.tasks}
    alive = {job.task for _, job in jobs.live_tasks()}
    return [
        DeadTask(task, submission.log(task), _last_words(submission.log(task)))
        for task, submission in sorted(latest.items())
        if task not in alive and Shard(task, submission.shards).has_pending(status)
    ]


def cancel_jobs(paths: StorePaths) -> int:
    """Returns how many there were, once they have saved their work and left."""
    for submission in submissions_of(paths):
        commands.require("scancel")
        submission.cancelled.touch()
    count = len(Jobs.of(paths).queue)
    give_up = time.monotonic() + _LONGEST_WAIT_SECONDS
    for jobs in while_queued(paths):
        if time.monotonic() > give_up:
            raise NeurosweepError(f"some jobs of {paths.file} are still in the queue; cancel again")
        # A merge job goes first, or the end of its array would start it.
        names = {job.name for job in jobs.queue if job.state != "COMPLETING"}
        for name in sorted(names, key=len, reverse=True):
            commands.cancel(name)
    return count


def while_queued(paths: StorePaths) -> Iterator[Jobs]:
    """Polls ever less often, until the store has no job left."""
    started = time.monotonic()
    while True:
        try:
            jobs = Jobs.of(paths)
            if not jobs.queue:
                return
        except commands.SlurmError as error:  # a controller can be away for a while
            _log.warning("Still waiting, though the queue cannot be read: %s", error)
            jobs = Jobs([], [])
        yield jobs
        time.sleep(min(0.5 + (time.monotonic() - started) / 20, _SLOWEST_POLL_SECONDS))


def _last_words(log: Path) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 2000))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return "it never started"
    telling = [line for line in lines if "error" in line.lower()] or lines or ["its log is empty"]
    return "".join(filter(str.isprintable, telling[-1]))
