"""The logistic function, for equations that spend their time waiting for it."""

import math

import numpy as np

from neurosweep.numerics.jit import kernel

_LN_2 = math.log(2)
_MOST_OCTAVES = 1000


@kernel(forceinline=True, fastmath={"contract"})
def logistic(x: float) -> float:
    """1 / (1 + exp(-x)) to a relative 1e-13, with a single division and no call.

    With x = n ln 2 + r, exp(r) is the Padé approximant (even + odd) / (even - odd).
    """
    n = np.rint(x * (1 / _LN_2))
    r = x - n * _LN_2
    r2 = r * r
    even = (30240 + 3360 * r2) + 30 * (r2 * r2)
    odd = 15120 * r + (420 + r2) * (r2 * r)
    exponent = np.int64(max(-_MOST_OCTAVES, min(_MOST_OCTAVES, n)))
    two_to_minus_n = np.int64((1023 - exponent) << 52).view(np.float64)
    return float((even + odd) / ((even + odd) + two_to_minus_n * (even - odd)))
