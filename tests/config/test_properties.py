import contextlib
from decimal import Decimal
from fractions import Fraction

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from neurosweep import InputError
from neurosweep.config import read_config
from tests.support import ROOT, span, toy_config

decimals = st.builds(
    lambda m, e: Decimal(m).scaleb(e), st.integers(-9999, 9999), st.integers(-6, 0)
)


def values_of(axis, name="x"):
    return read_config(toy_config({name: axis})).experiment.grid.columns[name].tolist()


@given(decimals, decimals, st.integers(1, 30))
def test_a_linear_range_is_the_exact_fractions_rounded(first, last, steps):
    assume(first != last)
    exact = [Fraction(first) + Fraction(last - first) * n / steps for n in range(steps + 1)]
    assert values_of(span(steps + 1, first, last)) == [float(f"{float(v):.12g}") for v in exact]


@given(
    decimals, decimals, st.integers(1, 20), st.integers(2, 7), st.sampled_from(["linear", "log"])
)
def test_a_finer_range_holds_the_coarser_one(first, last, steps, factor, scale):
    assume(first != last and (scale == "linear" or first * last > 0))
    coarse = values_of({**span(steps + 1, first, last), "scale": scale})
    fine = values_of({**span(steps * factor + 1, first, last), "scale": scale})
    assert fine[::factor] == coarse
    if scale == "log":
        np.testing.assert_allclose(
            coarse, np.geomspace(float(first), float(last), steps + 1), 1e-11
        )


@given(decimals.filter(lambda value: value > 0))
def test_a_unit_does_not_change_the_point(value):
    spellings = [f"{value}", f"{value / 1000} s", f"{value * 1000:f} µs", f"{value:e} ms"]
    assert {values_of([text], "tau_D")[0] for text in spellings} == {float(value)}


@given(
    st.floats(-1e20, 1e20, allow_subnormal=False).filter(lambda x: x == 0 or abs(x) > 1e-200),
    st.floats(0.001, 1),
    st.lists(st.sampled_from(["on", "no", "=1+1", "grün"]), min_size=1, unique=True),
    st.integers(1, 3),
)
@settings(max_examples=40)
def test_the_stored_config_reruns_the_sweep(tmp_path, x, start, modes, replicates):
    sweep = {"tau_D": {**span(7, start, 2), "scale": "log"}, "mode": modes}
    first = read_config(toy_config(sweep, parameters={"x": x}, replicates=replicates)).experiment
    (tmp_path / "again.yaml").write_text(first.config)
    again = read_config(tmp_path / "again.yaml").experiment
    assert (again.key, again.config) == (first.key, first.config)


@given(
    st.lists(st.tuples(st.integers(0, 400), st.text("[]{}:,-&*!|>'\"\n\t #<e0.ξ%?", max_size=3)))
)
@settings(max_examples=400)
def test_a_mangled_config_is_read_or_refused_but_never_crashes(tmp_path, edits):
    text = (ROOT / "configs/hysteresis.yaml").read_text().split("model:")[1]
    for position, inserted in edits[:3]:
        position %= len(text)
        text = text[:position] + inserted + text[position + 1 :]
    (tmp_path / "c.yaml").write_text(f"model:{text}")
    with contextlib.suppress(InputError):
        assert read_config(tmp_path / "c.yaml").experiment.grid.size >= 1
