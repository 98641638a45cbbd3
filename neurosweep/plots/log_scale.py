"""What `--log` does to the values that a log scale cannot show."""

import numpy as np

from neurosweep.errors import InputError
from neurosweep.plots.statistics import Floats

LEFT_OUT = "values ≤ 0 are not shown"


def positive(values: Floats, name: str) -> Floats:
    """`values` with NaN for zero and below. Results that are yet to come are no mistake."""
    if np.isfinite(values).any() and not (values > 0).any():
        raise InputError(f"--log needs positive values, and {name} has none here; leave it out")
    return np.where(values > 0, values, np.nan)
