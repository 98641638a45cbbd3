import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import cauchy

from neurosweep.numerics.theta import (
    lorentzian_quantiles,
    population_at,
    step_neuron,
    step_population,
    time_to_spike,
)


def integrated(theta, current, duration):
    """The unwrapped final phase, and the times at which it passed pi."""
    solution = solve_ivp(
        lambda _, theta: 1 - np.cos(theta) + (1 + np.cos(theta)) * current,
        (0, duration),
        [theta],
        method="DOP853",
        events=lambda _, theta: np.cos(theta[0] / 2),
        rtol=1e-12,
        atol=1e-13,
    )
    return solution.y[0, -1], solution.t_events[0]


@pytest.mark.parametrize("current", [-400, -4.1, -3.9, -1e-17, 0, 1e-17, 0.25, 3.9, 4.1, 400])
@pytest.mark.parametrize("theta", [-3.1, 0.3, 2.5, 3.1])
def test_a_long_step_solves_the_equation(theta, current):
    final, spike_times = integrated(theta, current, 0.5)
    start = np.sin(theta / 2), np.cos(theta / 2), float(current)
    x, y, spikes = step_neuron(*start, 0.5)
    assert spikes == len(spike_times)
    assert 2 * np.arctan2(x, y) + 2 * np.pi * spikes == pytest.approx(final, abs=1e-8)
    assert np.hypot(x, y) == pytest.approx(1, abs=1e-15)
    if spikes:
        assert time_to_spike(*start) == pytest.approx(spike_times[0], abs=1e-9)
    else:
        assert time_to_spike(*start) > 0.5


def test_a_neuron_on_its_threshold_stays_there():
    x = y = np.sqrt(0.5)
    assert step_neuron(x, y, -1.0, 1000.0) == pytest.approx((x, y, 0))


def test_many_steps_of_a_population_equal_one_long_step_of_each_neuron():
    N, dt, steps = 203, 0.05, 60
    current = 50 * lorentzian_quantiles(N)
    population = population_at(np.random.default_rng(0).uniform(-10, 10, N))
    starts = list(zip(population.x, population.y, current, strict=True))
    counts, first, most = np.zeros(N, int), np.full(N, np.inf), 0
    for step in range(steps):
        firing = step_population(population, current, dt)
        fired = population.fired[:firing]
        counts[fired] += population.spike_count[:firing]
        first[fired] = np.minimum(first[fired], step * dt + population.first_spike[:firing])
        most = max(most, population.spike_count.max())

    x, y, spikes = np.transpose([step_neuron(*start, steps * dt) for start in starts])
    waits = np.array([time_to_spike(*start) for start in starts])
    assert most > 1
    assert np.array_equal(counts, spikes)
    assert np.allclose([population.x, population.y], [x, y], rtol=0, atol=1e-11)
    assert np.allclose(first, np.where(spikes, waits, np.inf), rtol=0, atol=1e-12)


def test_quantiles_split_the_lorentzian_evenly():
    assert np.allclose(cauchy.cdf(lorentzian_quantiles(7)), (np.arange(7) + 0.5) / 7)
