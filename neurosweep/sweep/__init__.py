"""Which points a sweep has, and when two sweeps share a point."""

from neurosweep.sweep.experiment import Experiment
from neurosweep.sweep.grid import DIRECTION, REPLICATE, SAMPLE, Derived, Dimension, Grid, Index
from neurosweep.sweep.outcome import Outcome, Status

__all__ = [
    "DIRECTION",
    "REPLICATE",
    "SAMPLE",
    "Derived",
    "Dimension",
    "Experiment",
    "Grid",
    "Index",
    "Outcome",
    "Status",
]
