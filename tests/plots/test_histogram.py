import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.plots.drawn import legend, panels, plot
from tests.plots.stores import FAILED, spiking, store, without


def steps(panel):
    return [patch.get_data() for patch in panel.patches]


def test_own_bins_give_a_distribution_per_value_of_the_main_axis():
    results = spiking()
    figure = plot(results, "histogram")
    drawn = steps(panels(figure)[1])

    expected = results.cv_counts.sel(g=6, C=1000).mean("replicate")
    assert_allclose([step.values for step in drawn], expected)
    assert_allclose(drawn[0].edges, np.linspace(0, 3, 31), atol=1e-12)
    assert list(legend(figure)) == [f"$J$ = {J} mV" for J in (0.1, 0.2, 0.4, 0.8)]
    assert figure.get_suptitle().startswith("g = 6")


@pytest.mark.parametrize("log", [False, True])
def test_a_number_is_counted_over_replicates_in_shared_bins(log):
    rates = np.random.default_rng(1).lognormal(size=(2, 50))
    results = store({"J": [1, 2], "replicate": range(50)}, rate=rates)
    (panel,) = panels(plot(results, "histogram", log=log))
    first, second = steps(panel)

    assert panel.get_xscale() == ("log" if log else "linear")
    assert_allclose([first.values.sum(), second.values.sum()], 1)
    assert_allclose(second.values, np.histogram(rates[1], first.edges)[0] / 50)


def test_whole_numbers_fill_their_bins_evenly():
    (step,) = steps(panels(plot(store({"replicate": range(70)}, n=np.arange(70) % 7)))[0])
    assert_allclose(step.values, [1 / 7] * 7)


def test_a_category_has_a_bin_per_word():
    (panel,) = panels(plot(store({"replicate": range(4)}, regime=[0, 2, 2, 2])))
    assert_allclose(steps(panel)[0].values, [0.25, 0, 0.75])
    assert [label.get_text() for label in panel.get_xticklabels()] == ["rest", "tonic", "bursting"]


@pytest.mark.parametrize("value", ["cv_counts", "cv"])
def test_a_missing_distribution_is_named_and_not_drawn_flat(value):
    whole, holed = panels(plot(without(spiking(), FAILED, J=1, C=1), "histogram", value))
    assert (len(steps(whole)), len(steps(holed))) == (4, 3)
    assert [text.get_text() for text in holed.texts] == ["failed: $J$ = 0.2 mV"]
    assert not whole.texts
