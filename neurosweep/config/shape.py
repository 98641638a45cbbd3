"""Put a sweep's axes together into its grid."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from neurosweep.config import limits
from neurosweep.config.axes import AxisSpec
from neurosweep.config.nodes import Items, Node, Problem
from neurosweep.config.values import items_of, text_of
from neurosweep.errors import InputError
from neurosweep.quantities import as_text
from neurosweep.spelling import match_name
from neurosweep.sweep import Dimension


def read_zip(node: Node, parameters: Sequence[str]) -> list[list[str]]:
    """`[a, b]` is one group, like `[[a, b]]`."""
    items = items_of(node)
    groups = items if all(isinstance(item, Items) for item in items) else [node]
    zipped = [
        [match_name(text_of(name), parameters, "parameter") for name in items_of(group)]
        for group in groups
    ]
    names = [name for group in zipped for name in group]
    if len(set(names)) < len(names) or any(len(group) < 2 for group in zipped):
        raise Problem(node.place, "each group needs two axes or more, and no axis can be in two")
    return zipped


def group_axes(axes: Mapping[str, AxisSpec], zipped: list[list[str]]) -> list[list[str]]:
    """The axes of each dimension. A zipped group stands where its first axis does."""
    for group in zipped:
        if len({axes[name].length for name in group}) > 1:
            lengths = ", ".join(f"{name} has {axes[name].length}" for name in group)
            raise InputError(f"zipped axes need the same number of values, but {lengths}")
    leaders = {group[0]: group for group in zipped}
    followers = {name for group in zipped for name in group[1:]}
    return [leaders.get(name, [name]) for name in axes if name not in followers]


def check_size(lengths: Sequence[int]) -> None:
    if len(lengths) > limits.DIMENSIONS:
        raise InputError(f"{len(lengths)} dimensions are over the limit of {limits.DIMENSIONS}")
    if math.prod(lengths) > limits.POINTS:
        raise InputError(
            f"{math.prod(lengths):,} points are over the limit of {limits.POINTS:,}; "
            "use fewer values"
        )


def build_dimension(axes: Mapping[str, AxisSpec]) -> Dimension:
    columns = {name: axis.values() for name, axis in axes.items()}
    dimension = Dimension(
        columns, tuple(name for name, axis in axes.items() if axis.scale == "log")
    )
    repeats = np.flatnonzero(dimension.find(columns) != np.arange(len(dimension)))
    if len(repeats):
        repeated = " with ".join(as_text(column[repeats[0]].item()) for column in columns.values())
        raise InputError(
            f"{repeated} comes more than once (values are compared to 12 digits); "
            "list it once, and use `replicates` to repeat a point"
        )
    return dimension
