"""Estimate what a point costs by timing a few."""

import time
from dataclasses import dataclass

from neurosweep.engine.backend import Backend
from neurosweep.engine.backlog import Backlog
from neurosweep.engine.task import Report

_ENOUGH_SECONDS = 1.5
_ENOUGH_FOR_ONE_BATCH = 0.2
_LONGEST_WAIT = 60.0
_MOST_POINTS = 4096


@dataclass(frozen=True)
class Estimate:
    seconds_each: float
    #: Zero if the first point was still running after `seconds_each`.
    points_timed: int
    failure: str | None = None


def estimate_cost(backlog: Backlog, backend: Backend) -> Estimate:
    sample = backlog.sample(_MOST_POINTS)
    give_up = time.monotonic() + _LONGEST_WAIT

    def timed(start: int, count: int) -> Report | None:
        backend.submit(sample[start : start + count])
        return next(iter(backend.collect(max(0.0, give_up - time.monotonic()))), None)

    first = timed(0, 1)  # this one pays for imports and compiling
    if first is None:
        return Estimate(_LONGEST_WAIT, 0)
    reports: list[Report] = []
    position, count = 0, 1
    while position < len(sample) and (
        position < 4 or sum(report.seconds for report in reports) < _ENOUGH_SECONDS
    ):
        if (report := timed(position, count)) is None:
            break
        reports.append(report)
        position += len(report.finished)
        count *= 4 if report.seconds < _ENOUGH_FOR_ONE_BATCH / 4 else 1
    reports = reports or [first]
    points = sum(len(report.outcome) for report in reports)
    failure = next((reason for report in reports for reason in report.outcome.reasons), None)
    return Estimate(sum(report.seconds for report in reports) / points, points, failure)
