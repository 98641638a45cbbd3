"""Finished points on their way from a model to the store."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from neurosweep.sweep.grid import Index

NO_FAILURE = -1


class Status(enum.IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2


@dataclass(frozen=True, eq=False)
class Outcome:
    """A row per point: its number in the grid, and its values or the reason that it has none."""

    #: What a row takes beyond its values.
    OVERHEAD_BYTES: ClassVar[int] = 12

    index: Index
    values: Mapping[str, NDArray[Any]]
    #: Each row's position in `reasons`, or `NO_FAILURE`.
    failure: NDArray[np.int32]
    reasons: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.index)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.failure >= 0

    @property
    def nbytes(self) -> int:
        return self.index.nbytes + self.failure.nbytes + sum(v.nbytes for v in self.values.values())

    def rows(self, chosen: NDArray[Any]) -> "Outcome":
        if chosen.dtype == bool and chosen.all():
            return self
        values = {name: array[chosen] for name, array in self.values.items()}
        return Outcome(self.index[chosen], values, self.failure[chosen], self.reasons)

    @classmethod
    def of_failures(
        cls, index: Index, values: Mapping[str, NDArray[Any]], failures: Mapping[int, str]
    ) -> "Outcome":
        """From the reason for each row that failed."""
        codes: dict[str, int] = {}
        failure = np.full(len(index), NO_FAILURE, np.int32)
        for row, reason in failures.items():
            failure[row] = codes.setdefault(reason, len(codes))
        return cls(index, values, failure, tuple(codes))

    @classmethod
    def joined(cls, outcomes: Sequence["Outcome"]) -> "Outcome":
        if len(outcomes) == 1:
            return outcomes[0]
        codes: dict[str, int] = {}
        failures = []
        for outcome in outcomes:
            renumbered = [codes.setdefault(reason, len(codes)) for reason in outcome.reasons]
            # NO_FAILURE, being -1, picks the last entry.
            failures.append(np.array([*renumbered, NO_FAILURE], np.int32)[outcome.failure])
        return cls(
            np.concatenate([outcome.index for outcome in outcomes]),
            {
                name: np.concatenate([outcome.values[name] for outcome in outcomes])
                for name in outcomes[0].values
            },
            np.concatenate(failures),
            tuple(codes),
        )
