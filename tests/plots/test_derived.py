import pytest
from numpy.testing import assert_array_equal

from neurosweep.errors import InputError
from tests.plots.drawn import assert_tidy, labelled, legend, panels, plot
from tests.plots.stores import derived, store

RESULTS = derived(
    store({"N": [100, 200, 300], "g": [5, 6]}, v=lambda r: r.N + r.g),
    C=lambda r: r.N // 10,
    load=lambda r: r.N * r.g,
)


def test_a_parameter_derived_from_one_axis_stands_in_for_it():
    line, _ = labelled(panels(plot(RESULTS, "lines", x="C"))[0], "v")
    assert line.get_xydata().tolist() == [[10, 105], [20, 205], [30, 305]]
    assert list(legend(plot(RESULTS, hue="C"))) == [f"C = {C}, N = {C}0" for C in (10, 20, 30)]
    assert plot(RESULTS, at={"C": 30}).get_suptitle() == "N = 300,  C = 30"


def test_one_derived_from_several_is_no_axis():
    with pytest.raises(InputError, match="load is derived from N and g"):
        plot(RESULTS, x="load")


def test_a_second_store_is_cut_at_the_derived_value():
    theory = store({"C": [10, 20, 30], "g": [5, 6]}, v=lambda r: r.C + r.g)
    (panel,) = panels(plot(RESULTS, at={"N": 300}, over=theory))
    assert_array_equal(labelled(panel, "over")[0].get_ydata(), [35, 36])


def test_a_figure_names_all_that_moves_with_an_axis():
    assert plot(RESULTS, "lines", x="N").get_suptitle() == "C moves with N"
    figure = plot(RESULTS, "lines", x="g", col="N")
    assert panels(figure)[2].get_title() == "N = 300\nC = 30"
    assert_tidy(figure)
    assert_tidy(plot(RESULTS, "lines", x="g", row="N"))
