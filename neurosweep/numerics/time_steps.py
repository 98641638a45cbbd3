"""Durations on a grid of time steps. None is ever rounded silently."""

import math

from neurosweep.model import PointError

# Decimal fractions are inexact in binary: 0.55 / 0.05 is not quite 11.
_TOLERANCE = 1e-9
# Beyond this, adding a step to the time changes nothing, and soon a kernel's counter overflows.
_MOST_STEPS = 2.0**52


def check_countable(name: str, duration: float, dt: float) -> None:
    if duration / dt > _MOST_STEPS:
        raise PointError(
            f"{name} = {duration:g} holds too many steps of dt = {dt:g} to count; "
            f"shorten {name} or lengthen dt"
        )


def whole_steps(name: str, duration: float, dt: float, *, at_least: int = 0) -> int:
    """How many steps of `dt` make up `duration`, which is the value of the parameter `name`."""
    check_countable(name, duration, dt)
    exact = duration / dt
    steps = round(exact)
    if exact < at_least - _TOLERANCE:
        shortest = "dt" if at_least == 1 else f"{at_least} dt"
        raise PointError(
            f"{name} = {duration:.12g} must be at least {shortest} = {at_least * dt:.12g}; "
            f"lengthen {name} or shorten dt"
        )
    if not math.isclose(exact, steps, rel_tol=1e-14, abs_tol=_TOLERANCE):
        raise PointError(
            f"{name} = {duration:.12g} is not a multiple of dt = {dt:.12g}; use "
            f"{math.floor(exact) * dt:.12g} or {math.ceil(exact) * dt:.12g}, or change dt"
        )
    return steps
