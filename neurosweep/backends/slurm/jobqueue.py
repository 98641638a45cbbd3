"""dask-jobqueue, without the Ctrl-C handler that importing it installs, which exits with 0."""

import signal

_handler = signal.getsignal(signal.SIGINT)

from dask_jobqueue.slurm import SLURMCluster, SLURMJob  # noqa: E402

signal.signal(signal.SIGINT, _handler)

__all__ = ["SLURMCluster", "SLURMJob"]
