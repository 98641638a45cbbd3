"""Call SLURM's programs. None of them needs the accounting database."""

import contextlib
import logging
import os
import re
import shutil
import subprocess
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from neurosweep.backends.slurm.script import Job
from neurosweep.config import SlurmSettings
from neurosweep.errors import InputError, NeurosweepError

_log = logging.getLogger(__name__)

DEFAULT_ARRAY_LIMIT = 1001

_TIMEOUT_SECONDS = 90
#: Left by a surrounding job, or set to filter listings, these would change what the programs do.
_MISLEADING = re.compile(r"SQUEUE_|SINFO_|SCANCEL_|SLURM_(?!CONF|CLUSTERS|JWT|SACK)")
_PASSING_TROUBLE = re.compile(r"contact|connect|timed out|temporarily|limit", re.IGNORECASE)


class SlurmError(NeurosweepError):
    pass


@dataclass(frozen=True)
class QueuedJob:
    name: str
    id: str
    #: The index in its array, if it has one.
    task: int | None
    state: str
    #: Why it waits.
    reason: str


def available() -> bool:
    return shutil.which("squeue") is not None


def check(job: Job) -> None:
    """Ask whether the job would be accepted, without queueing it."""
    try:
        _call("sbatch", "--test-only", *job.arguments, text=job.script())
    except SlurmError as error:
        if available() and not _PASSING_TROUBLE.search(str(error)):
            raise InputError(f"{error}\nCheck the config's `slurm` section.") from None
        raise
    with contextlib.suppress(SlurmError):
        _warn_if_too_long(job.settings)


def submit(job: Job) -> str:
    answer = _call("sbatch", "--parsable", *job.arguments, text=job.script())
    if found := re.search(r"(?m)^(\d+)(;.*)?$", answer):
        return found[1]
    raise SlurmError(f"sbatch gave no job id, but: {answer.strip()}")


def queued(names: Collection[str]) -> list[QueuedJob]:
    """By name, since squeue fails on the id of a job that it has forgotten."""
    if not names:
        return []
    listing = _call(
        "squeue",
        "--noheader",
        "--all",
        "--array",
        f"--name={','.join(names)}",
        "--format=%j|%F|%K|%T|%r",
    )
    rows = [line.strip().split("|", 4) for line in listing.splitlines() if line.count("|") >= 4]
    return [
        QueuedJob(name, id_, int(task) if task.isdecimal() else None, state, reason)
        for name, id_, task, state, reason in rows
    ]


def reasons_of(jobs: Collection[QueuedJob]) -> str:
    return ", ".join(sorted({job.reason for job in jobs} - {"None"}))


def cancel(name: str) -> None:
    _call("scancel", f"--name={name}")


def requeue(job_id: str) -> None:
    _call("scontrol", "requeue", job_id)


def why_ending(job_id: str) -> Literal["preempted", "out of time", "cancelled"] | None:
    """None if SLURM has not begun to end the job."""
    details = _call("scontrol", "show", "job", job_id)
    if re.search(r"\s(JobState=PREEMPTED|PreemptTime=\d)", details):
        return "preempted"
    if re.search(r"\s(JobState=TIMEOUT|Reason=TimeLimit)", details):
        return "out of time"
    return None if re.search(r"\sJobState=RUNNING", details) else "cancelled"


def _warn_if_too_long(settings: SlurmSettings) -> None:
    """By default sbatch accepts such a job. It is no error, since a QOS may lift the limit."""
    for partition, limit in re.findall(
        r"(\S+) ([-\d:]+)\n", _call("sinfo", "--noheader", "--format=%P %l")
    ):
        chosen = partition.rstrip("*") == settings.partition or (
            partition.endswith("*") and not settings.partition
        )
        parts = reversed(re.split("[-:]", limit))
        seconds = sum(
            int(part) * size for part, size in zip(parts, (1, 60, 3600, 86400), strict=False)
        )
        if chosen and (settings.time or 0) > seconds:
            _log.warning(
                "The partition allows %s, less than the slurm `time`, so the jobs may never start.",
                limit,
            )


def array_limit() -> int:
    """The most tasks that one array can have here."""
    config = _call("scontrol", "show", "config")
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
    return min(map(int, limits), default=DEFAULT_ARRAY_LIMIT)


def require(program: str) -> None:
    if shutil.which(program) is None:
        raise SlurmError(
            f"{program} is not on the PATH. Run this on the cluster's login node (perhaps after "
            "`module load slurm`), or use `neurosweep run` on this machine"
        )


def _call(program: str, *arguments: str, text: str = "") -> str:
    require(program)
    environment = {name: value for name, value in os.environ.items() if not _MISLEADING.match(name)}
    try:
        result = subprocess.run(
            [program, *arguments],
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{program} timed out after {_TIMEOUT_SECONDS} s") from None
    if result.returncode:
        lines = [
            line.removeprefix(f"{program}: ").removeprefix("error: ")
            for line in result.stderr.splitlines()
        ]
        raise SlurmError(f"{program} failed: {'; '.join(filter(None, lines))}")
    return result.stdout
