"""Summaries over replicates, which lie along the last dimension. NaN is left out."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

CONFIDENCE = 0.95
_QUANTILE = (1 + CONFIDENCE) / 2


@dataclass(frozen=True)
class Estimate:
    """A central value and its confidence interval, which is NaN where there can be none."""

    centre: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def exact(cls, centre: Floats) -> "Estimate":
        nothing = np.full_like(centre, np.nan)
        return cls(centre, nothing, nothing)

    def __getitem__(self, index: tuple[int, ...]) -> "Estimate":
        return Estimate(self.centre[index], self.lower[index], self.upper[index])


def meanings(output: xr.DataArray) -> list[str]:
    """The words that a flag's or a category's codes stand for; none for a number."""
    # netCDF parts the words by blanks, so a blank within one is stored as an underscore.
    words = str(output.attrs.get("flag_meanings", "")).split()
    return [re.sub(r"(?<=[^_])_(?=[^_])", " ", word) for word in words]


def is_flag(output: xr.DataArray) -> bool:
    return meanings(output) == ["false", "true"]


def is_category(output: xr.DataArray) -> bool:
    return bool(meanings(output)) and not is_flag(output)


def is_whole(output: xr.DataArray, values: Floats) -> bool:
    """Whether the output counts something, and its drawn `values` are not means in between."""
    # Loading turns whole numbers into floats, to have NaN for the missing ones.
    stored = np.dtype(output.encoding.get("dtype", output.dtype))
    return stored.kind in "iu" and not is_flag(output) and not (values % 1 > 0).any()


def is_drawn_as_words(output: xr.DataArray, replicates: int) -> bool:
    """A category always is. A flag becomes a probability when it has replicates."""
    return is_category(output) or (is_flag(output) and replicates == 1)


def estimate(output: xr.DataArray, samples: Floats) -> Estimate:
    """The summary that suits this output's `samples`."""
    if is_category(output):
        return Estimate.exact(most_frequent(samples, len(meanings(output))))
    if samples.shape[-1] == 1:
        return Estimate.exact(mean(samples))
    return wilson(samples) if is_flag(output) else student(samples)


def count(samples: Floats) -> Floats:
    """The number of finite samples; NaN for none, so that what is divided by it is missing."""
    n = np.isfinite(samples).sum(axis=-1)
    return np.where(n > 0, n, np.nan)


def mean(samples: Floats) -> Floats:
    total: Floats = samples.sum(axis=-1, where=np.isfinite(samples))
    return total / count(samples)


def most_frequent(codes: Floats, categories: int) -> Floats:
    """The commonest code; the first of them in a tie."""
    votes = np.stack([(codes == code).sum(axis=-1) for code in range(categories)])
    return np.where(votes.any(axis=0), votes.argmax(axis=0), np.nan)


def student(samples: Floats) -> Estimate:
    """The mean, with Student's t interval."""
    n, centre = count(samples), mean(samples)
    freedom = np.where(n > 1, n - 1, np.nan)
    squared_error = mean((samples - centre[..., None]) ** 2) / freedom
    half_width = stdtrit(freedom, _QUANTILE) * np.sqrt(squared_error)
    return Estimate(centre, centre - half_width, centre + half_width)


def wilson(flags: Floats) -> Estimate:
    """The share of true flags, with Wilson's score interval, which is sound at 0 and 1 too."""
    n, p, z = count(flags), mean(flags), ndtri(_QUANTILE)
    middle = (p + z**2 / (2 * n)) / (1 + z**2 / n)
    half_width = z * np.sqrt(p * (1 - p) / n + z**2 / (4 * n**2)) / (1 + z**2 / n)
    return Estimate(p, middle - half_width, middle + half_width)
