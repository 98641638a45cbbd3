import itertools

import numpy as np
import pytest
from scipy import stats

from neurosweep.model import PointError
from neurosweep.numerics import graphs


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_power_law_has_its_known_mean():
    assert graphs.power_law(3, 300, 800).mean == pytest.approx(435.9094, abs=1e-4)


@pytest.mark.parametrize("p", [0.001, 0.2, 1])
def test_the_binomial_is_scipys(p):
    degrees, masses = graphs.binomial(1999, p)
    assert np.allclose(masses, stats.binom.pmf(degrees, 1999, p), rtol=1e-9, atol=0)


@pytest.mark.parametrize("count", [1, 5, 32, 50])
@pytest.mark.parametrize("whole", [graphs.power_law(3, 30, 80), graphs.binomial(1999, 0.2)])
def test_gauss_classes_keep_twice_as_many_moments(whole, count):
    classes = graphs.gauss_classes(whole, count)
    powers = np.arange(2 * count)[:, None]
    moments = [(degrees / whole.mean) ** powers @ masses for degrees, masses in (classes, whole)]
    assert len(classes.degrees) == count
    assert np.allclose(*moments, rtol=1e-9, atol=0)


@pytest.mark.parametrize("degrees", [graphs.power_law(3, 30, 80), graphs.power_law(0, 41, 41)])
def test_degrees_are_exact(degrees, rng):
    for _ in range(10):
        k_in = graphs.draw_degrees(degrees, 200, rng)
        k_out = rng.permutation(k_in)
        directed = graphs.directed_with_degrees(k_in, k_out, rng)
        assert np.array_equal([directed.sum(axis=1), directed.sum(axis=0)], [k_in, k_out])

        k_in[0] += k_in.sum() % 2
        undirected = graphs.undirected_with_degrees(k_in, rng)
        assert np.array_equal(undirected.sum(axis=1), k_in)
        assert np.array_equal(undirected, undirected.T)
        assert directed.diagonal().all()
        assert undirected.diagonal().all()


def test_degrees_are_refused_only_if_no_graph_has_them(rng):
    def succeeds(build, *degrees):
        try:
            build(*map(np.array, degrees), rng)
        except PointError:
            return False
        return True

    every = np.tile(np.eye(4, dtype=int), (2**12, 1, 1))
    every[:, ~np.eye(4, dtype=bool)] = list(itertools.product((0, 1), repeat=12))
    directed = {(tuple(A.sum(axis=1)), tuple(A.sum(axis=0))) for A in every}
    undirected = {tuple(A.sum(axis=1)) for A in every if np.array_equal(A, A.T)}
    for k in itertools.product(range(1, 5), repeat=4):
        assert succeeds(graphs.undirected_with_degrees, k) == (k in undirected)
        k_in = tuple(sorted(k))
        assert succeeds(graphs.directed_with_degrees, k_in, k) == ((k_in, k) in directed)


@pytest.mark.parametrize("directed", [True, False])
def test_erdos_renyi_links_distinct_nodes_with_probability_p(directed, rng):
    adjacency = graphs.erdos_renyi(500, 0.2, directed, rng)
    assert not adjacency.diagonal().any()
    assert adjacency.sum() / (500 * 499) == pytest.approx(0.2, abs=0.004)
    assert (adjacency & adjacency.T).mean() == pytest.approx(0.04 if directed else 0.2, abs=0.004)


@pytest.mark.parametrize("c", [-2.5, 0, 2.5])
def test_expected_degrees_and_their_assortativity(c, rng):
    k_in = graphs.draw_degrees(graphs.power_law(3, 90, 240), 600, rng)
    k_out, k = rng.permutation(k_in), k_in.mean()
    chance = (np.outer(k_in, k_out) + c * np.outer(k_out - k, k_in - k)).clip(0, 600 * k) / 600 / k
    adjacency = graphs.with_expected_degrees(k_in, k_out, c, True, rng)
    for level in np.arange(0, 0.6, 0.1):
        band = (level <= chance) & (chance < level + 0.1)
        assert abs((adjacency - chance)[band].sum()) <= 4 * np.sqrt(chance[band].sum())

    targets, sources = np.nonzero(adjacency)
    r = np.corrcoef(adjacency.sum(axis=1)[sources], adjacency.sum(axis=0)[targets])[0, 1]
    assert graphs.assortativity(adjacency) == pytest.approx(r, abs=1e-12)
    assert np.sign(round(r, 1)) == np.sign(c)
