"""Bring results from any experiment onto one experiment's grid, and keep the account."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from neurosweep.store import provenance
from neurosweep.store.header import Header
from neurosweep.store.words import WordColumn
from neurosweep.sweep import Experiment, Index, Outcome, Status
from neurosweep.sweep.grid import ABSENT

_POINTS_AT_ONCE = 1 << 20


class Rows(Protocol):
    """An array in memory or on disk."""

    def __setitem__(self, index: Index, rows: Any, /) -> None: ...


@dataclass(frozen=True)
class Failures:
    """The failed points in order, each with a position in `reasons`."""

    index: Index
    reason: NDArray[np.int32]
    reasons: list[str]


class Ledger:
    """A result beats a failure. Otherwise, the first entry for a point stands."""

    def __init__(
        self,
        experiment: Experiment,
        arrays: Mapping[str, Rows] | None = None,
        *,
        forget_failures: bool = False,
    ) -> None:
        self._forget_failures = forget_failures
        self.experiment = experiment
        self.status = np.zeros(experiment.grid.size, np.int8)
        self.done = 0
        #: By key, the experiments that have results with no place in this one.
        self.left_out: dict[str, Header] = {}
        self.provenance: provenance.Provenance = {}
        self._arrays = arrays or {}
        self._words = {
            name: WordColumn(experiment.grid.size)
            for name in self._arrays
            if experiment.outputs[name].kind == "word"
        }
        self._failures: list[Outcome] = []

    @property
    def wants_values(self) -> bool:
        return bool(self._arrays)

    def enter(self, source: Header, outcome: Outcome) -> None:
        index = self.experiment.find(source.experiment, outcome.index)
        here, failed = index != ABSENT, outcome.failed
        is_whole = not self.experiment.outputs_dropped(source.experiment)
        if (~(here & is_whole) & ~failed).any():
            self.left_out.setdefault(source.experiment.key, source)
        before = self.status[index]
        moved = Outcome(index, outcome.values, outcome.failure, outcome.reasons)

        results = moved.rows(here & ~failed & (before != Status.DONE))
        if len(results):
            self.status[results.index] = Status.DONE
            self.done += len(results)
            for name, array in {**self._arrays, **self._words}.items():
                array[results.index] = results.values[name]
            self.provenance = provenance.combined([self.provenance, source.provenance])

        new = here & failed & (before == Status.PENDING)
        # A point may have failed only for an output that is no longer wanted.
        if new.any() and is_whole and not self._forget_failures:
            self.status[index[new]] = Status.FAILED
            self._failures.append(Outcome(index[new], {}, outcome.failure[new], outcome.reasons))

    def close(self, header: Header) -> Header:
        """Complete the arrays, and return `header` with what the results have added to it."""
        outputs = dict(self.experiment.outputs)
        for name, column in self._words.items():
            words, codes = column.coded()
            outputs[name] = replace(outputs[name], categories=words)
            self._arrays[name][np.arange(len(codes))] = codes
        for start in range(0, len(self.status), _POINTS_AT_ONCE):
            states = self.status[start : start + _POINTS_AT_ONCE]
            without_result = start + np.flatnonzero(states != Status.DONE)
            for name in self._arrays.keys() - self._words.keys():
                self._arrays[name][without_result] = outputs[name].missing
        experiment = replace(self.experiment, outputs=outputs)
        return Header(experiment, header.started, self.provenance or header.provenance)

    def failures(self) -> Failures:
        if not self._failures:
            return Failures(np.empty(0, np.int64), np.empty(0, np.int32), [])
        entered = Outcome.joined(self._failures)
        standing = entered.rows(self.status[entered.index] == Status.FAILED)
        standing = standing.rows(np.argsort(standing.index, kind="stable"))
        # Sorted, so that the store is the same in whatever order the points were computed.
        used = np.flatnonzero(np.bincount(standing.failure)).tolist()
        used.sort(key=standing.reasons.__getitem__)
        renumbered = np.zeros(len(standing.reasons), np.int32)
        renumbered[used] = np.arange(len(used))
        reasons = [standing.reasons[code] for code in used]
        return Failures(standing.index, renumbered[standing.failure], reasons)
