"""Start a dask scheduler whose workers are SLURM jobs, and leave no job behind."""

import asyncio
import contextlib
import logging
import math
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, Security
from distributed.deploy.spec import ProcessInterface

from neurosweep.backends.cluster import ClusterBackend, quiet_dask
from neurosweep.backends.slurm import commands
from neurosweep.backends.slurm.jobqueue import SLURMCluster, SLURMJob
from neurosweep.backends.slurm.scaling import ScalingBackend
from neurosweep.backends.slurm.script import Job
from neurosweep.config import SlurmSettings
from neurosweep.engine.interrupts import deferred_signals
from neurosweep.engine.task import Task
from neurosweep.errors import NeurosweepError

_log = logging.getLogger(__name__)

_DEFAULT_SECONDS = 3600
_NO_DASHBOARD = "127.0.0.1:0"  # dask always starts an HTTP server; this one gets no pages


def worker_job(name: str, settings: SlurmSettings, folder: Path) -> Job:
    """Its command still lacks the scheduler's address and keys."""
    walltime = math.ceil((settings.time or _DEFAULT_SECONDS) / 60) * 60  # as SLURM rounds it
    margin = min(max(walltime // 20, 15), 300)
    command = [
        *("env", "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES=[]", "OPENBLAS_NUM_THREADS=1"),
        *(sys.executable, "-P", "-m", "distributed.cli.dask_worker"),
        *("--nthreads", str(settings.cpus or 1), "--no-nanny", "--memory-limit", "0"),
        *("--lifetime", f"{walltime - margin}s", "--lifetime-stagger", f"{margin // 4}s"),
        *("--death-timeout", "60", "--no-dashboard", "--dashboard-address", _NO_DASHBOARD),
    ]
    return Job(name, replace(settings, time=walltime), command, folder, "worker-%j.log")


@contextlib.contextmanager
def slurm_workers(
    task: Task, job: Job, most_jobs: int, cancelled: Callable[[], bool]
) -> Iterator[ClusterBackend]:
    class WorkerJob(_WorkerJob):
        template = job
        submitter = ThreadPoolExecutor(2)

    interface = dask.config.get("jobqueue.slurm.interface", None)
    # Without a host dask listens on every interface, and probes an outside address for its own.
    place = {} if interface else {"host": socket.gethostname()}
    with contextlib.ExitStack() as stack:
        stack.enter_context(quiet_dask())
        stack.enter_context(dask.config.set({"distributed.scheduler.http.routes": []}))
        security = stack.enter_context(_keys_in(job.log_folder))
        try:
            cluster = SLURMCluster(
                job_cls=WorkerJob,
                cores=1,  # these three are not used, since the script is this package's own
                processes=1,
                memory="1GB",
                security=security,
                scheduler_options={**place, "dashboard": False, "dashboard_address": _NO_DASHBOARD},
            )
        except (RuntimeError, ValueError) as error:
            raise NeurosweepError(f"cannot start the dask scheduler: {error}") from None
        stack.callback(_close, cluster, job, WorkerJob.submitter)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        yield ScalingBackend(task, client, cluster, job, most_jobs, cancelled)


@contextlib.contextmanager
def _keys_in(folder: Path) -> Iterator[Security]:
    """Fresh TLS keys that only this user can read. Whoever has them can run code on the workers."""
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=".keys-", dir=folder.absolute()) as private:
        certificate, key = Path(private, "certificate.pem"), Path(private, "key.pem")
        certificate.write_text(made.tls_ca_file)
        key.write_text(made.tls_worker_key)
        files = {
            f"tls_{role}_{kind}": str(path)
            for role in ("client", "scheduler", "worker")
            for kind, path in (("cert", certificate), ("key", key))
        }
        yield Security(require_encryption=True, tls_ca_file=str(certificate), **files)


class _WorkerJob(SLURMJob):  # type: ignore[misc]
    """dask-jobqueue's own script quotes nothing, so this one is rendered like every other."""

    template: Job
    submitter: ThreadPoolExecutor

    def __init__(self, scheduler: str, name: str, **options: Any) -> None:
        super().__init__(scheduler, name, **options)
        tls = options["security"].get_tls_config_for_role("worker")
        words = [
            "--tls-ca-file",
            tls["ca_file"],
            "--tls-cert",
            tls["cert"],
            "--tls-key",
            tls["key"],
        ]
        words += ["--interface", options["interface"]] if options["interface"] else []
        words += ["--protocol", "tls", "--name", name, scheduler]
        self._job = replace(self.template, command=[*self.template.command, *words])
        self.refusal = ""

    async def start(self) -> None:
        try:
            self.job_id = await asyncio.wrap_future(
                self.submitter.submit(commands.submit, self._job)
            )
        except (NeurosweepError, RuntimeError, asyncio.CancelledError) as error:  # or it is closing
            self.refusal = str(error)
        await ProcessInterface.start(self)

    async def close(self) -> None:
        await super().close()
        await ProcessInterface.close(self)


def _close(cluster: Any, job: Job, submitter: ThreadPoolExecutor) -> None:
    with deferred_signals():
        submitter.shutdown(cancel_futures=True)  # a slow sbatch would leave its job behind
        _cancel_all(job.name)  # at once, rather than one polite goodbye after another
        with contextlib.suppress(Exception):
            cluster.close(timeout=5)


def _cancel_all(name: str) -> None:
    try:
        commands.cancel(name)
    except commands.SlurmError as error:
        _log.warning(
            "Worker jobs may be left (%s). Remove them with: scancel --name=%s", error, name
        )
