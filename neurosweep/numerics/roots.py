"""Roots of functions of one variable, inside kernels."""

import math
from collections.abc import Callable
from typing import TypeVar

from neurosweep.numerics.jit import kernel

Constants = TypeVar("Constants")


# Inlined by numba itself: a function passed at run time is an address, which cannot be cached.
@kernel(inline="always")
def first_root(
    function: Callable[[float, Constants], float],
    constants: Constants,
    start: float,
    stop: float,
    cells: int,
) -> float:
    """Where `function` first turns positive on the way from `start` to `stop`; NaN if nowhere.

    The way is scanned in equal `cells`, and the first that ends positive is bisected.
    """
    root, width = math.nan, (stop - start) / cells
    for cell in range(1, cells + 1):
        end = start + cell * width
        if function(end, constants) > 0:
            root = end
            for _ in range(52):
                width /= 2
                if function(root - width, constants) > 0:
                    root -= width
            break
    return root
