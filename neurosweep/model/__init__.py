"""What a model is: its declaration, and the batches of points that it evaluates."""

from neurosweep.model.batch import Batch, Point, PointError, Results
from neurosweep.model.declaration import Axis, Figure, Output, Parameter, Value
from neurosweep.model.model import Continuation, Model, pointwise
from neurosweep.model.recording import Recording, Signal, Trace

__all__ = [
    "Axis",
    "Batch",
    "Continuation",
    "Figure",
    "Model",
    "Output",
    "Parameter",
    "Point",
    "PointError",
    "Recording",
    "Results",
    "Signal",
    "Trace",
    "Value",
    "pointwise",
]
