"""Each store numbers the words of an output itself, so two on one axis need a common code."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import xarray as xr

from neurosweep.errors import InputError
from neurosweep.plots.statistics import is_category
from neurosweep.plots.subject import Subject


def with_shared_words(subject: Subject, values: Sequence[str]) -> Subject:
    """Both stores with the words of the first, followed by those that only the second has."""
    if subject.over is None:
        return subject
    stores = subject.results.copy(), subject.over.copy()
    for name in values:
        outputs = [store[name] for store in stores if name in store.data_vars]
        if len(outputs) == 2 and any(map(is_category, outputs)):
            words = list(dict.fromkeys(word for output in outputs for word in _words(output)))
            for store in stores:
                store[name] = _recoded(store[name], words)
    return dataclasses.replace(subject, results=stores[0], over=stores[1])


def _words(output: xr.DataArray) -> list[str]:
    """As they are stored. An output that has no results yet has none."""
    words = str(output.attrs.get("flag_meanings", "")).split()
    if not words and output.notnull().any():
        raise InputError(
            f"{output.name} holds numbers in one store and words in the other; draw them apart"
        )
    return words


def _recoded(output: xr.DataArray, words: list[str]) -> xr.DataArray:
    codes = np.full(output.shape, np.nan)
    for code, word in enumerate(_words(output)):
        codes[output.values == code] = words.index(word)
    return output.copy(data=codes).assign_attrs(
        flag_values=np.arange(len(words)), flag_meanings=" ".join(words)
    )
