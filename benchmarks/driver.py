"""What a batch costs the driver of a dask cluster, which sets how many cores one can feed."""

import sys
import time

import numpy as np
from distributed import Client, LocalCluster

from benchmarks.measure import Report
from benchmarks.scratch import scratch_folder, span
from neurosweep.actions.prepare import new_header
from neurosweep.backends.cluster import ClusterBackend, quiet_dask
from neurosweep.config import Config, read_config
from neurosweep.engine.backlog import Backlog
from neurosweep.engine.driver import drive
from neurosweep.engine.shard import Shard
from neurosweep.engine.task import Task
from neurosweep.progress import Meter
from neurosweep.store.paths import StorePaths
from neurosweep.store.writer import PartWriter

BATCHES = 2000
THREADS = 8
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def cpu_seconds_a_batch(config: Config, client: Client) -> float:
    """Of this process, which holds the scheduler as with `--backend slurm`, and saves the parts."""
    experiment = config.experiment
    backlog = Backlog(np.zeros(experiment.grid.size, np.int8), Shard())
    writer = PartWriter(StorePaths.of("driver.h5"), new_header(config, None))
    with writer, ClusterBackend(Task(config.model, experiment), client) as backend:
        backend.batch_seconds = 0  # a point a batch
        start = time.process_time()
        drive(experiment, backlog, backend, writer, Meter(len(backlog)), proven=True)
        return (time.process_time() - start) / backend.batches_done


def main() -> int:
    config = read_config({"model": "assortative", "sweep": {"xi": span(BATCHES, 1e-5, 1e-3)}})
    Task(config.model, config.experiment)(np.arange(1))  # compiles
    with (
        scratch_folder(),
        quiet_dask(),
        LocalCluster(n_workers=1, threads_per_worker=THREADS, security=True, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        cost = cpu_seconds_a_batch(config, client)
    report = Report()
    report.figure("driver and scheduler, CPU time a batch (TLS)", cost * 1e3, "ms")
    report.figure("cores that one driver can feed, at most", ClusterBackend.batch_seconds / cost)
    return report.exit_status


if __name__ == "__main__":
    sys.exit(main())
