from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.special import ndtr, ndtri

from neurosweep.numerics.copula import gaussian_copula_masses

MARGINALS = [np.ones(1), np.full(4, 1 / 4), np.full(5, 1 / 5), np.arange(1, 10) / 45]


def by_quadrature(marginal, rho):
    """Each row as an integral, over the first variable, of the second's conditional masses."""
    edges = np.concatenate(([-12], ndtri(np.cumsum(marginal)[:-1]), [12]))

    def density(x):
        conditional = np.diff(ndtr((edges - rho * x) / np.sqrt(1 - rho**2)))
        return conditional * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)

    return np.array([quad_vec(density, a, b, epsrel=1e-13)[0] for a, b in pairwise(edges)])


@pytest.mark.parametrize("marginal", MARGINALS)
@pytest.mark.parametrize("rho", [-0.999, -0.5, 0, 0.3, 0.9, 0.999])
def test_masses_match_quadrature(marginal, rho):
    masses = gaussian_copula_masses(marginal, rho)
    assert masses == pytest.approx(by_quadrature(marginal, rho), abs=1e-14)


@pytest.mark.parametrize("marginal", MARGINALS)
@pytest.mark.parametrize("sign", [-1, 1])
def test_perfect_correlation_is_the_limit_and_keeps_the_marginals(marginal, sign):
    perfect, nearly = (gaussian_copula_masses(marginal, sign * rho) for rho in (1, 1 - 1e-15))
    assert perfect == pytest.approx(nearly, abs=1e-7)
    for masses in (perfect, nearly):
        assert masses.min() >= 0
        assert masses.sum(axis=0) == pytest.approx(marginal, abs=1e-14)
        assert masses.sum(axis=1) == pytest.approx(marginal, abs=1e-14)
