"""Write rows anywhere in a contiguous array on disk, in bounded memory.

HDF5's own point selection is slow for millions of rows, and a memory map turns a full disk into
a crash. Plain reads and writes have neither fault.
"""

import itertools
import math
from dataclasses import dataclass
from io import BufferedRandom
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.sweep import Index

#: Rewriting a gap of this size costs about as much as one more system call.
_GAP_BYTES = 16_384
_SPAN_BYTES = 8_000_000


@dataclass(frozen=True)
class DiskArray:
    file: BufferedRandom
    offset: int
    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]

    def __setitem__(self, index: Index, rows: NDArray[Any] | np.generic) -> None:
        if not len(index):
            return
        rows = np.broadcast_to(np.asarray(rows, self.dtype), (len(index), *self.row_shape))
        steps = np.diff(index)
        if (steps < 0).any():
            order = np.argsort(index, kind="stable")
            index, rows = index[order], rows[order]
            steps = np.diff(index)
        gaps = np.flatnonzero(steps > 1 + _GAP_BYTES // self._row_bytes) + 1
        span = max(1, _SPAN_BYTES // self._row_bytes)
        spans = np.searchsorted(index, np.arange(index[0], index[-1] + 1, span))
        for start, stop in itertools.pairwise([*np.union1d(gaps, spans).tolist(), len(index)]):
            self._write(index[start:stop], rows[start:stop])

    def write_all(self, rows: NDArray[Any]) -> None:
        self.file.seek(self.offset)
        self.file.write(np.ascontiguousarray(rows, self.dtype).data)

    @property
    def _row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.row_shape)

    def _write(self, index: Index, rows: NDArray[Any]) -> None:
        first, length = int(index[0]), int(index[-1] - index[0]) + 1
        position = self.offset + first * self._row_bytes
        if length != len(index):
            span = np.empty((length, *self.row_shape), self.dtype)
            self.file.seek(position)
            self.file.readinto(span.data)
            span[index - first] = rows
            rows = span
        self.file.seek(position)
        self.file.write(np.ascontiguousarray(rows).data)
