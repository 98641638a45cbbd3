"""The lowest and the highest stable state of a bistable system, and the jumps between them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neurosweep.errors import InputError
from neurosweep.plots.statistics import Floats
from neurosweep.plots.subject import Subject

#: A step is a jump if it is this many times what the branch's own slope would give.
#: A continuous onset like a square root reaches 1 + √2.
_SUDDEN = 2.5
#: The same for a step beside the steps around it, where that onset reaches √2 + √3.
_SUDDEN_ALONE = 3.5
#: Such a step must also span this share of its curve, and this many median steps.
_LEAST_JUMP, _ABOVE_NOISE = 0.1, 6


@dataclass(frozen=True)
class Jump:
    """A branch ends at the point `last`, so the state goes from `start` to `end` by `beyond`."""

    #: 0 for the low branch, 1 for the high one.
    branch: int
    last: int
    beyond: int
    start: float
    end: float


def declared_branches(subject: Subject, fix: str) -> tuple[str, str]:
    branches = subject.declared.branches if subject.declared else None
    if not branches or not set(branches) <= set(subject.outputs):
        raise InputError(f"this store's model declares no low and high branch; {fix}")
    return branches


def find_jumps(x: Floats, low: Floats, high: Floats) -> list[Jump]:
    """The jumps at the ends of each bistable stretch, placed at its outermost points.

    Just outside the stretch one state is left, and it continues one of the two branches. The
    other branch has ended, unless it was closing in fast enough to meet the first by itself.
    Nothing can be said at the edge of the range or beside a missing point.
    """
    jumps = []
    bistable, single = high > low, high == low
    for last in map(int, np.flatnonzero(bistable[1:-1]) + 1):
        for before, beyond in [(last + 1, last - 1), (last - 1, last + 1)]:
            if not single[beyond] or not (bistable[before] or single[before]):
                continue
            survivor = low[beyond]
            branch = int(abs(survivor - high[last]) > abs(survivor - low[last]))
            ended, other = (high, low) if branch else (low, high)
            step_before = abs(ended[last] - ended[before]) if bistable[before] else 0
            step = abs(survivor - ended[last])
            if step * abs(x[last] - x[before]) > _SUDDEN * step_before * abs(x[beyond] - x[last]):
                jumps.append(Jump(branch, last, beyond, ended[last], other[last]))
    return jumps


def find_jumps_along(values: Floats) -> list[int]:
    """Each index from which a single curve, perhaps a noisy one, jumps to the next."""
    steps = np.abs(np.diff(values))
    known = steps[np.isfinite(steps)]
    if len(known) < 3:
        return []
    padded = np.pad(np.where(np.isnan(steps), np.inf, steps), 2, mode="reflect")
    around = np.delete(sliding_window_view(padded, 5), 2, axis=1)
    # The largest neighbour is passed over, since a jump may be caught halfway.
    sudden = steps > _SUDDEN_ALONE * np.sort(around, axis=1)[:, -2]
    span = np.nanmax(values) - np.nanmin(values)
    large = steps > max(_LEAST_JUMP * span, _ABOVE_NOISE * np.median(known))
    return [int(index) for index in np.flatnonzero(sudden & large)]
