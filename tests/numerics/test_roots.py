import math

import pytest

from neurosweep.numerics.jit import kernel
from neurosweep.numerics.roots import first_root


@kernel
def sine_over(x, level):
    return math.sin(x) - level


@kernel
def rise_through(level, start, stop, cells):
    return first_root(sine_over, level, start, stop, cells)


def test_the_first_root_on_the_way_is_found_to_rounding():
    assert rise_through(0.5, 0.0, 12.0, 50) == pytest.approx(math.pi / 6, abs=1e-15)
    assert rise_through(0.5, 12.0, 0.0, 50) == pytest.approx(17 * math.pi / 6, abs=1e-14)


def test_no_root_is_nan():
    assert math.isnan(rise_through(2.0, 0.0, 12.0, 50))
