"""Split a grid among processes that never talk to each other."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from neurosweep.errors import InputError
from neurosweep.spelling import quoted
from neurosweep.sweep import Index

_BLOCKS_PER_SHARD = 256
_MOST_SHARDS = 1_000_000
_GOLDEN_RATIO = 0x9E3779B9  # as a fraction of 2**32


@dataclass(frozen=True)
class Shard:
    """Owns fixed blocks of points, which depend on the grid's size and the shard count alone."""

    number: int = 0
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or not int(match[1]) < int(match[2]) <= _MOST_SHARDS:
            raise InputError(
                f"--shard {quoted(text)}: write I/N, with I from 0 to N-1 "
                f"and N up to {_MOST_SHARDS:,}"
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def has_pending(self, status: NDArray[np.int8]) -> bool:
        return not all(status[block].all() for block in self.blocks(len(status)))

    def blocks(self, points: int) -> list[slice]:
        """In an order that leaps across the grid, so that early progress foretells the rest.

        Blocks are dealt in rounds, one to each shard, which balances the slow axes. Each round
        starts at another shard, since dealing in a fixed order would alias with the fast axes.
        """
        size = max(1, points // (self.count * _BLOCKS_PER_SHARD))
        rounds = np.arange(-(-points // (size * self.count)))
        turn = (self.number + (_spread(rounds) * self.count >> 32)) % self.count
        starts = ((rounds * self.count + turn) * size)[np.argsort(_bits_reversed(rounds))]
        return [
            slice(start, min(start + size, points)) for start in starts.tolist() if start < points
        ]


def _spread(numbers: Index) -> Index:
    """Fractions of 2**32 that fall evenly, even when only every k-th is taken."""
    return numbers * _GOLDEN_RATIO % 2**32


def _bits_reversed(numbers: Index) -> Index:
    return np.array([int(f"{number:016b}"[::-1], 2) for number in numbers.tolist()], np.int64)
