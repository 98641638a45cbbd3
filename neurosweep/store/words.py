"""A model's words are not known in advance. They travel as text, and are stored as coded flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.model import Output
from neurosweep.sweep import Index

NO_WORD = np.int32(-1)


class WordColumn:
    def __init__(self, size: int) -> None:
        self._codes = np.full(size, NO_WORD)
        self._seen = {b"": int(NO_WORD)}

    def __setitem__(self, index: Index, rows: NDArray[np.bytes_]) -> None:
        words, which = np.unique(rows, return_inverse=True)
        codes = [self._seen.setdefault(word, len(self._seen) - 1) for word in words.tolist()]
        self._codes[index] = np.array(codes, np.int32)[which]

    def coded(self) -> tuple[tuple[str, ...], NDArray[np.int32]]:
        """In alphabetical order, so that the order of computing leaves no mark."""
        words = sorted(word for word in self._seen if word)
        renumbered = np.full(len(words) + 1, NO_WORD)
        renumbered[[self._seen[word] for word in words]] = np.arange(len(words))
        return tuple(word.decode() for word in words), renumbered[self._codes]


def decoded(output: Output, codes: NDArray[Any]) -> NDArray[np.bytes_]:
    words: NDArray[np.bytes_] = np.array([*map(str.encode, output.categories), b""], output.dtype)
    return np.asarray(words[codes])
