import numpy as np
import pytest

from neurosweep.numerics.products import inner_product, peak, vector_times_table


@pytest.mark.parametrize("shape", [(8, 8), (8, 40), (40, 8), (24, 16)])
def test_each_matches_numpy(shape):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, *shape))
    vector, product = rng.normal(size=shape[0]), np.empty(shape[1])
    vector_times_table(vector, a, product)
    assert product == pytest.approx(vector @ a, abs=1e-13)
    assert inner_product(a, b) == pytest.approx(np.sum(a * b), abs=1e-13)
    assert [peak(row - 10) for row in a] == (a - 10).max(axis=1).tolist()
