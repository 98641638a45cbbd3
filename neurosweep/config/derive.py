"""Work out the parameters that follow from others."""

import itertools
import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from neurosweep.config import limits
from neurosweep.config.expressions import Expression
from neurosweep.config.problems import Entries, Problems
from neurosweep.config.values import settle, text_of
from neurosweep.errors import InputError
from neurosweep.model import Parameter, Value
from neurosweep.sweep import Derived, Grid


def read_expressions(
    entries: Entries, parameters: Mapping[str, Parameter], problems: Problems
) -> dict[str, Expression]:
    numbers = [name for name, p in parameters.items() if type(p.default) in (int, float)]
    expressions: dict[str, Expression] = {}
    for position, (name, (place, node)) in enumerate(entries.items()):
        with problems.at(place, name):
            if name not in numbers:
                raise InputError("only a number can be derived")
            expression = Expression.parse(text_of(node), numbers)
            if later := set(expression.names) & set(list(entries)[position:]):
                raise InputError(f"{min(later)} is used before it is derived")
            expressions[name] = expression
    return expressions


def derive_value(expression: Expression, parameter: Parameter, values: Mapping[str, Any]) -> Value:
    result = expression({name: Decimal(str(values[name])) for name in expression.names})
    try:
        return settle(Fraction(result), parameter)
    except InputError as error:
        fractional = parameter.whole and result != result.to_integral_value()
        raise InputError(f"{error}; use round(...)" if fractional else str(error)) from None


def derive_over(
    grid: Grid, expression: Expression, parameter: Parameter, fixed: Mapping[str, Value]
) -> Derived:
    """Over the dimensions that its inputs move along, which may be none."""
    inputs = set(expression.names)
    inherited = {
        along for name in inputs & set(grid.derived) for along in grid.derived[name].dimensions
    }
    along = [d for d in grid.dimensions if inputs & set(d.columns) or d.name in inherited]
    names, shape = tuple(d.name for d in along), tuple(map(len, along))
    if math.prod(shape) > limits.AXIS_VALUES:
        raise InputError(f"this is over the limit of {limits.AXIS_VALUES:,} derived values")
    columns = grid.values_at(grid.numbers(names, np.arange(math.prod(shape))))
    rows = zip(
        range(math.prod(shape)),
        *(
            columns[n].tolist() if n in columns else itertools.repeat(fixed[n])
            for n in expression.names
        ),
        strict=False,
    )
    values = [
        derive_value(expression, parameter, dict(zip(expression.names, row, strict=True)))
        for _, *row in rows
    ]
    return Derived(names, np.reshape(values, shape))
