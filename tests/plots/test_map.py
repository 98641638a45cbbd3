import numpy as np
import pytest
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose, assert_array_equal

from tests.plots.drawn import colour_at, colour_bar, labelled, legend, mesh, panels, plot
from tests.plots.stores import PENDING, spiking, store, without

SQUARE = {"a": [0, 1], "b": [0, 1]}


@pytest.mark.parametrize(
    ("name", "values", "scale", "edges"),
    [
        ("a", [0.0, 1, 4], "linear", [-0.5, 0.5, 2.5, 5.5]),
        ("a", [4.0, 0, 1], "linear", [-0.5, 0.5, 2.5, 5.5]),
        ("a", [1, 51, 101], "linear", [-24, 26, 76, 126]),
        ("a", [1e4, 100, 1], "log", [0.1, 10, 1e3, 1e5]),
        ("S", [1.0, 4], "log", [0.5, 2, 8]),
        ("a", ["one", "other"], "linear", [-0.5, 0.5, 1.5]),
        ("a", [True, False], "linear", [-0.5, 0.5, 1.5]),
    ],
)
def test_cells_meet_halfway_on_the_scale_of_their_axis(name, values, scale, edges):
    results = store({name: values, "b": [0, 1]}, v=np.zeros((len(values), 2)))
    (panel,) = panels(plot(results, "map", x=name))
    assert panel.get_xscale() == scale
    assert_allclose(labelled(panel, "v")[0].get_coordinates()[0, :, 0], edges)
    assert_allclose(panel.get_xlim(), (edges[0], edges[-1]))


def test_zero_before_a_geometric_list_keeps_its_cell():
    results = store({"p": [0, 0.001, 0.01, 0.1, 1], "b": [0, 1]}, v=lambda r: r.p)
    (panel,) = panels(plot(results))
    edges = panel.transData.transform(labelled(panel, "v")[0].get_coordinates()[0])[:, 0]
    assert np.diff(edges).min() > 0.5 * np.diff(edges).max()


def test_values_follow_their_unsorted_coordinates():
    results = store({"a": [3, 1, 2], "b": [20, 10]}, v=lambda r: r.a + r.b)
    assert_array_equal(mesh(panels(plot(results))[0], "v"), [[11, 12, 13], [21, 22, 23]])


def test_a_flag_over_replicates_is_a_probability():
    flags = [[[1, 1, 0, 0], [1, 0, 0, 0]], [[1, 1, 1, 0], [1, 0, np.nan, np.nan]]]
    figure = plot(store(SQUARE | {"replicate": range(4)}, fails=flags))
    assert_array_equal(mesh(panels(figure)[0], "fails"), [[0.5, 0.75], [0.25, 0.5]])
    assert colour_bar(figure).get_ylim() == (0, 1)
    assert colour_bar(figure).get_ylabel() == "probability of fails"
    assert figure.get_suptitle() == "share of 2 to 4 replicates"


def test_a_category_shows_its_most_frequent_word():
    codes = [[[0, 2, 2], [0, 0, 2]], [[2, 2, 2], [2, 0, 0]]]
    figure = plot(store(SQUARE | {"replicate": range(3)}, regime=codes))
    keys = legend(figure)
    assert list(keys) == ["rest", "bursting"]
    for b, word in enumerate(["bursting", "rest"]):
        assert_allclose(colour_at(panels(figure)[0], 0, b), keys[word].get_facecolor(), atol=0.01)


def test_a_single_flag_is_false_or_true():
    assert list(legend(plot(store(SQUARE, fails=[0, 1, 1, 0])))) == ["false", "true"]


def test_a_result_that_is_no_number_differs_from_no_result():
    results = without(store(SQUARE, period=[1, 2, np.nan, 4]), PENDING, a=1, b=1)
    figure = plot(results)
    assert list(legend(figure)) == ["done, but undefined", "pending"]
    assert_array_equal(np.isfinite(mesh(panels(figure)[0], "regions")), [[0, 1], [0, 0]])


@pytest.mark.parametrize(
    ("values", "options", "bounds"),
    [
        ([3, 10, 50, 97], {"levels": 5}, [0, 20, 40, 60, 80, 100]),
        ([-0.9, 0, 0, 0.7], {"levels": 2}, [-1, 0, 1]),
        ([1, 5, 50, 1000], {"levels": 3, "log": True}, [1, 10, 100, 1000]),
        ([2, 2, 2, np.nextafter(2, 3)], {"levels": 2}, [0, 2, 4]),
    ],
)
def test_levels_are_that_many_bands(values, options, bounds):
    (panel,) = panels(plot(store(SQUARE, v=values), **options))
    assert_allclose(labelled(panel, "v")[0].norm.boundaries, bounds)


def test_log_sets_apart_what_it_cannot_show():
    figure = plot(store(SQUARE, v=[0, 0.1, 10, -1]), log=True)
    norm = labelled(panels(figure)[0], "v")[0].norm
    assert isinstance(norm, LogNorm)
    assert (norm.vmin, norm.vmax) == (0.1, 10)
    assert list(legend(figure)) == ["zero or below"]


def test_an_outputs_own_dimension_is_a_side_of_the_map():
    results = spiking(g=[5.0], C=[100])
    (panel,) = panels(plot(results, "map", "activity"))
    assert_allclose(mesh(panel, "activity"), results.activity.mean("replicate").squeeze())
