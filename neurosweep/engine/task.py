"""What a worker does with a batch."""

import time
from dataclasses import dataclass, replace

from neurosweep.model import Model
from neurosweep.model.evaluation import Rows, evaluate_rows, walk
from neurosweep.sweep import Experiment, Index, Outcome

#: A batch that proves slow returns early, so that a kill cannot take much finished work with it.
_PATIENCE_SECONDS = 1.0
_LONGEST_REASON = 500


@dataclass(frozen=True)
class Report:
    #: The units of work that were finished, and those that there was no time for.
    finished: Index
    untouched: Index
    outcome: Outcome
    seconds: float


@dataclass(frozen=True)
class Task:
    model: Model
    experiment: Experiment

    def __call__(self, units: Index, patience: float = _PATIENCE_SECONDS) -> Report:
        start = time.monotonic()
        if self.experiment.ramp:
            rows = self._walk(units, start + patience)
        else:
            batch = replace(self.experiment.batch(units), deadline=start + patience)
            rows = evaluate_rows(self.model, batch)
        return self.report(units, rows, time.monotonic() - start)

    def failed(self, units: Index, reason: str) -> Report:
        points = len(units) * self.experiment.points_per_unit
        return self.report(units, Rows.failed(self.experiment.outputs, points, reason), 0.0)

    def report(self, units: Index, rows: Rows, seconds: float) -> Report:
        count = rows.count // self.experiment.points_per_unit
        index = self.experiment.points_of(units[:count]).ravel()
        failures = {row: _tidy(reason) for row, reason in rows.failures.items()}
        outcome = Outcome.of_failures(index, rows.values, failures)
        return Report(units[:count], units[count:], outcome, seconds)

    def _walk(self, units: Index, deadline: float) -> Rows:
        assert self.model.continuation is not None
        ramps = []
        for steps in self.experiment.points_of(units):
            ramps.append(walk(self.model.continuation, self.experiment.batch(steps)))
            if time.monotonic() > deadline:
                break
        return Rows.joined(ramps)


def _tidy(reason: str) -> str:
    """One line that HDF5 can hold and a terminal can show."""
    line = " ".join(str(reason)[: 2 * _LONGEST_REASON].split())[:_LONGEST_REASON]
    return line if line.isprintable() else repr(line)[1:-1]
