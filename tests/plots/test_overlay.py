import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neurosweep.errors import InputError
from tests.plots.drawn import labelled, legend, panels, plot
from tests.plots.stores import spiking, store

J = np.linspace(1, 0, 11)


def theory(rate, **axes):
    return store(axes, model="theory", rate=rate)


def test_theory_keeps_its_grid_and_takes_the_colour_of_its_curve():
    figure = plot(spiking(), over=theory(lambda r: r.J * r.g, g=[7, 6, 5, 4], J=J))
    *rate_panels, cv_panel, _ = panels(figure)
    for panel in rate_panels:
        pairs = zip((5, 6, 7), labelled(panel, "rate"), labelled(panel, "over"), strict=True)
        for g, simulated, predicted in pairs:
            assert_allclose(predicted.get_xydata(), np.c_[J[::-1], g * J[::-1]])
            assert predicted.get_color() == simulated.get_color()
    assert not labelled(cv_panel, "over")
    assert {"balanced", "theory"} <= set(legend(figure))
    assert "theory" not in figure.get_suptitle()


def test_a_nearby_value_is_used_once_and_named():
    figure = plot(spiking(), over=theory(lambda r: r.g, J=J, g=[6.2]))
    heights = [line.get_ydata()[0] for line in labelled(panels(figure)[0], "over")]
    assert_array_equal(heights, [np.nan, 6.2, np.nan])
    assert "theory at g = 6.2" in figure.get_suptitle()


def test_a_store_without_the_axes_is_one_level_line():
    (line,) = labelled(panels(plot(spiking(), over=theory(12.0)))[0], "over")
    assert_array_equal(line.get_ydata(), [12] * 4)


def test_both_stores_are_cut_at_the_same_value():
    over = theory(lambda r: r.C + r.tau, J=J, C=[10, 50, 100, 1000], tau=[1, 2, 3])
    figure = plot(spiking(), over=over, at={"C": 900, "tau": 3})
    assert labelled(panels(figure)[0], "over")[0].get_ydata()[0] == 1003
    assert "theory at tau = 3" in figure.get_suptitle()


def test_words_are_matched_by_name():
    results = store({"synapse": ["delta", "alpha", "exp"]}, rate=[1, 2, 3])
    figure = plot(results, over=theory([30, 10], synapse=["exp", "delta"]))
    assert_array_equal(labelled(panels(figure)[0], "over")[0].get_ydata(), [10, np.nan, 30])


def in_volts(results):
    return results.assign_coords(J=results.J.assign_attrs(units="V"))


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (store({"J": J}, gap=J), "has no output rate or cv"),
        (in_volts(theory(J, J=J)), "J is in mV, but in V"),
        (theory([1, 2], g=["weak", "strong"]), "numbers in one store and words in the other"),
        (theory(J, J=J).assign_coords(g=("J", J)), "move together"),
    ],
)
def test_a_store_that_does_not_match_is_refused(over, message):
    with pytest.raises(InputError, match=message):
        plot(spiking(), over=over)


def test_a_curve_is_matched_through_a_parameter_derived_from_its_own():
    results = spiking().isel(C=0, drop=True)
    results = results.assign_coords(C=("g", [50, 60, 70], {"derived": "true"}))
    figure = plot(results, hue="g", over=theory(lambda r: r.C, J=J, C=[70, 60, 50]))
    assert [line.get_ydata()[0] for line in labelled(panels(figure)[0], "over")] == [50, 60, 70]
