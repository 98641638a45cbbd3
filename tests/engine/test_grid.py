import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from neurosweep.config import read_config
from neurosweep.sweep import Dimension, Grid
from tests.strategies import points_of, toy_configs


@given(toy_configs())
def test_points_are_numbered_in_row_major_order(config):
    experiment = read_config(config).experiment
    columns = experiment.grid.columns
    expected = [
        dict(zip(columns, row, strict=True)) for row in itertools.product(*columns.values())
    ]
    assert [experiment.point(index) for index in range(experiment.grid.size)] == expected


@given(toy_configs(), toy_configs())
def test_alignment_matches_points_by_all_their_values(one, other):
    target, source = read_config(one).experiment, read_config(other).experiment
    position = {point: index for index, point in enumerate(points_of(one))}
    expected = [position.get(point, -1) for point in points_of(other)]
    assert target.find(source, np.arange(source.grid.size)).tolist() == expected
    assert bool(target.differences(source)) == (-1 in expected)


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.sampled_from(["a", "ab", "abc"])), min_size=1, unique=True
    )
)
def test_a_dimension_of_several_columns_is_matched_by_whole_rows(rows):
    numbers, words = map(np.array, zip(*rows, strict=True))
    grid = Grid((Dimension({"n": numbers, "word": words}),))
    asked = list(itertools.product(range(4), ["a", "ab", "abc"]))
    values = dict(zip(("n", "word"), map(np.array, zip(*asked, strict=True)), strict=True))
    expected = [rows.index(row) if row in rows else -1 for row in asked]
    assert grid.find(values, len(asked)).tolist() == expected
