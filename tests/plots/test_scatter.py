import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from tests.plots.drawn import colour_bar, labelled, legend, panels, plot
from tests.plots.stores import FAILED, PENDING, sampled, store, without


def dots(panel, name="rate"):
    """Rows of x, y and value, from left to right."""
    (drawn,) = labelled(panel, name)
    return np.array(sorted(np.c_[drawn.get_offsets(), drawn.get_array()].tolist()))


def test_the_first_two_sampled_parameters_are_the_plane_and_the_rest_are_named():
    results = sampled()
    figure, expected = plot(results), results.sortby("S")
    (panel,) = panels(figure)
    assert_allclose(dots(panel), np.c_[expected.S, expected.xi, expected.rate])
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "linear")
    assert colour_bar(figure).get_ylabel() == r"firing rate $\nu$ (Hz)"
    assert figure.get_suptitle() == "also sampled: $J$"


def test_a_parameter_on_y_is_not_also_taken_for_x():
    (panel,) = panels(plot(sampled(), y="S"))
    assert (panel.get_xlabel(), panel.get_ylabel()) == (r"$\xi$ (mS/ms)", "$S$ (mS)")


def test_crossed_axes_are_panels_and_replicates_are_averaged():
    results = sampled(g=[100, 200], replicate=[0, 1, 2])
    for panel, g in zip(panels(plot(results)), [100, 200], strict=True):
        assert panel.get_title() == f"g = {g}"
        assert_allclose(dots(panel)[:, 2], 10 * np.sort(results.S) + g + 1)


def test_an_output_on_y_is_drawn_against_one_parameter_with_a_crossed_axis_as_hue():
    results = sampled(g=[100, 200])
    figure = plot(results, x="J", y="rate")
    _, second = labelled(panels(figure)[0], "rate")
    expected = results.sortby("J").sel(g=200)
    assert_allclose(second.get_xydata(), np.c_[expected.J, expected.rate])
    assert second.get_linestyle() == "None"
    assert list(legend(figure)) == ["g = 100", "g = 200"]


def test_a_single_sampled_parameter_is_the_x_of_scatter_and_of_lines():
    results = sampled(["S"])
    for kind in (None, "lines"):
        (line,) = labelled(panels(plot(results, kind))[0], "rate")
        assert_allclose(line.get_xydata(), np.sort(results.S)[:, None] * [1, 10])


def test_missing_points_are_marked_in_their_places_and_have_no_colour():
    results = without(without(sampled(), PENDING, sample=3), FAILED, sample=7)
    (panel,) = panels(plot(results))
    assert len(dots(panel)) == 18
    for cause, index in [("pending", 3), ("failed", 7)]:
        (marks,) = labelled(panel, cause)
        assert_array_equal(marks.get_xydata(), [[results.S[index], results.xi[index]]])


def test_a_flag_gets_a_legend():
    results = sampled()
    figure = plot(results, None, "fails")
    assert list(legend(figure)) == ["false", "true"]
    (true,) = labelled(panels(figure)[0], "true")
    assert_array_equal(true.get_xdata(), np.sort(results.S[results.S > 0.5]))


def test_a_grid_has_a_dot_at_each_point():
    results = store({"a": [1, 2, 3], "b": [10, 20]}, v=lambda r: r.a + r.b)
    (panel,) = panels(plot(results, "scatter"))
    assert dots(panel, "v").tolist() == [[a, b, a + b] for a in (1, 2, 3) for b in (10, 20)]
