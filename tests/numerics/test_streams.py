import numpy as np
import pytest
from scipy import stats

from neurosweep.numerics import streams


def test_the_stream_is_numpys_sfc64():
    key = 0xFEDCBA9876543210
    peer = np.random.SFC64()
    peer.state = {**peer.state, "state": {"state": np.array([key, key, key, 1], np.uint64)}}
    peer.random_raw(12)
    stream = streams.seeded(np.uint64(key))
    assert [streams.bits(stream) for _ in range(100)] == peer.random_raw(100).tolist()
    assert [streams.uniform(stream) for _ in range(9)] == list(np.random.Generator(peer).random(9))


@pytest.mark.parametrize("limit", [3, 3 * 2**30])
def test_whole_numbers_have_no_bias(limit):
    # Without the rejection step, multiples of three would be half of the draws under 3 * 2**30.
    stream = streams.seeded(np.uint64(1))
    draws = np.array([streams.below(stream, limit) for _ in range(6000)])
    assert 0 <= draws.min() <= draws.max() < limit
    assert stats.chisquare(np.bincount(draws % 3)).pvalue > 0.01


def test_intervals_are_the_exponential_quantiles_of_the_uniform_draws():
    stream, twin = streams.seeded(np.uint64(2)), streams.seeded(np.uint64(2))
    expected = stats.expon.ppf([streams.uniform(twin) for _ in range(100)])
    np.testing.assert_allclose([streams.exponential(stream) for _ in range(100)], expected, 1e-14)
