"""SLURM: job scripts, the queue, and dask workers as jobs."""
