"""Colour bars, legends and labels say what is drawn, in terms that a stranger can read."""

import numpy as np
import pytest

from tests.plots.drawn import assert_tidy, colour_bar, legend, panels, plot
from tests.plots.stores import network, store

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = {"a": [0.0, 1.0], "b": [0.0, 1.0]}


def bar_ticks(results, **options):
    figure = plot(results, **options)
    figure.draw_without_rendering()
    return [label.get_text() for label in colour_bar(figure).get_yticklabels()]


@pytest.mark.parametrize(
    ("most", "levels", "ticks"),
    [(2, None, "0 1 2"), (2, 3, "0 1 2"), (7, 3, "0 3 6 9")],
)
def test_whole_numbers_get_whole_ticks(most, levels, ticks):
    results = store(SQUARE, n=[0, 1, np.nan, most])
    results["n"].encoding["dtype"] = np.dtype("int64")
    assert bar_ticks(results, levels=levels) == ticks.split()


def test_log_bands_have_round_borders():
    results = store(SQUARE, v=[0.001234, 0.002, 0.03, 0.08185])
    assert bar_ticks(results, levels=3, log=True) == ["0.001", "0.004", "0.02", "0.09"]


@pytest.mark.parametrize(
    ("attrs", "label"),
    [
        ({"long_name": "relative distance from the mean field"}, None),
        ({"long_name": "advance per kick in V", "symbol": "Z"}, "advance per kick in V, $Z$"),
    ],
)
def test_an_output_goes_by_its_meaning(attrs, label):
    results = store({"a": [0.0, 1.0]}, v=[1, 2])
    results["v"].attrs = attrs
    assert panels(plot(results))[0].get_ylabel() == (label or attrs["long_name"])


def test_an_axis_is_explained_where_there_is_room():
    results = network()
    results["S"].attrs = results["S"].attrs | {"long_name": "coupling strength"}
    results["xi"].attrs = results["xi"].attrs | {
        "long_name": "a drive that takes many words to name"
    }
    figure = plot(results)
    corner = panels(figure)[-2]
    assert corner.get_xlabel() == "coupling strength $S$ (mS)"
    assert corner.get_ylabel() == r"$\xi$ (10⁻³ mS/ms)"
    assert_tidy(figure)


def test_over_words_the_legend_has_markers_and_no_lines():
    axes = {"graph": ["ring", "random"], "J": [0.1, 0.2]}
    first, second = (store(axes, model=model, v=[1, 2, 3, 4]) for model in ("network", "theory"))
    keys = legend(plot(first, "lines", x="graph", over=second))
    assert {key.get_linestyle() for key in keys.values()} == {"None"}
    assert (keys["network"].get_marker(), keys["theory"].get_marker()) == ("o", "_")


def test_a_wrapped_legend_is_read_row_by_row():
    results = store({"a": [0.0, 1.0], "coupling": range(7)}, v=lambda r: r.coupling)
    figure = plot(results, "lines", x="a")
    figure.draw_without_rendering()
    boxes = {text.get_text(): text.get_window_extent() for text in figure.legends[0].get_texts()}
    assert len({round(box.y0) for box in boxes.values()}) > 1
    as_read = sorted(boxes, key=lambda label: (-round(boxes[label].y0), boxes[label].x0))
    assert as_read == [f"coupling = {value}" for value in range(7)]
