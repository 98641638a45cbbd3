import codecs
import os
import re

import numpy as np
import pint
import pytest
import yaml

from neurosweep import InputError
from neurosweep.config import limits, read_config

TOY = "model: toy\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, *assignments):
        (tmp_path / "c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_config("c.yaml", assignments)

    return read


def axes(config):
    return {name: values.tolist() for name, values in config.experiment.grid.columns.items()}


@pytest.mark.parametrize(
    ("entry", "name", "value"),
    [
        ("x: 1e-5", "x", 1e-5),
        ("x: 1.0e5", "x", 1e5),
        ("x: -.5", "x", -0.5),
        ("x: 1", "x", 1.0),
        ("x: '2.5'", "x", 2.5),
        ("x: −0.9", "x", -0.9),
        ("x: 1e−3", "x", 1e-3),
        ("x: 80 %", "x", 0.8),
        ("x: 0.30000000000000004", "x", 0.3),
        ("X: 2", "x", 2.0),
        ("N: 010", "N", 10),
        ("N: 1e4", "N", 10_000),
        ("N: 10_000", "N", 10_000),
        ("N: 9007199254740991", "N", 9007199254740991),
        ("n: 3.0", "n", 3),
        ("τ_D: 0.05 s", "tau_D", 50.0),
        ("TAU_d: 20µs", "tau_D", 0.02),
        ("tau_D:\u00a07\u202fms", "tau_D", 7.0),
        ("mode: no", "mode", "no"),
        ("mode: ON", "mode", "on"),
        ("mirror: Yes", "mirror", True),
        ("weights: [1,2,3]", "weights", (1.0, 2.0, 3.0)),
        ("weights: 4", "weights", (4.0,)),
    ],
)
def test_values_mean_what_a_scientist_means(read, entry, name, value):
    got = read(f"{TOY}parameters:\n  {entry}\n").experiment.fixed[name]
    assert (got, type(got)) == (value, type(value))


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ("x: {from: -0.9, to: 0.9, count: 7}", [-0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.9]),
        ("x: {from: -0.9, to: 0.9, step: 0.9}", [-0.9, 0.0, 0.9]),
        ("x: {from: 0.3, to: 0, step: 0.1}", [0.3, 0.2, 0.1, 0.0]),
        ("x: {from: 0.3, to: 0, step: -0.1}", [0.3, 0.2, 0.1, 0.0]),
        ("x: {FROM: 1e-3, To: 10, count: 5, scale: Log}", [1e-3, 1e-2, 0.1, 1.0, 10.0]),
        ("x: {from: 2, to: 2, count: 1}", [2.0]),
        ("x: [3,1,2]", [3.0, 1.0, 2.0]),
        ("x: 3", [3.0]),
        ("x:\n    - 1\n    - 2", [1.0, 2.0]),
        ("tau_D: {from: 500 us, to: 0.002 s, step: 0.5}", [0.5, 1.0, 1.5, 2.0]),
        ("N: {from: 250, to: 2000, count: 4, scale: log}", [250, 500, 1000, 2000]),
        ("mode: [no, on]", ["no", "on"]),
        ("mirror: [false, true]", [False, True]),
    ],
)
def test_axes(read, axis, values):
    assert list(axes(read(f"{TOY}sweep:\n  {axis}\n")).values()) == [values]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("parameters:\n  x: 0,5", 3, "ambiguous"),
        ("parameters: {x: 0,5}", 2, "ambiguous"),
        ("sweep:\n  x: {from: 0,5, to: 1, count: 2}", 3, "'0,5' is ambiguous"),
        ("sweep:\n  x: [1,5, 2,7]", 3, "1,5 is ambiguous"),
        ("sweep:\n  N: [500, 1,000]", 3, "1,000 is ambiguous"),
        ("sweep:\n  N: [1,000]", 3, "1,000 is ambiguous"),
        ("sweep:\n  x: 1, 2, 3", 3, r"in brackets: \[1, 2, 3\]"),
        ("sweep:\n  x: [1 2 3]", 3, "not a number"),
        ("sweep:\n  x: [1, 2, 1.0]", 3, "1 comes more than once"),
        ("sweep:\n  x: {from: 1, to: 1.000000000001, count: 50}", 3, "more than once"),
        ("sweep:\n  x: []", 3, "empty"),
        ("sweep:\n  x: {from: 0, to: 1}", 3, "either `count` or `step`"),
        ("sweep:\n  x: {from: 0, to: 1, step: 0.3}", 3, "end at 0.9"),
        ("sweep:\n  x: {from: 0, to: 1, step: 0}", 3, "never reaches"),
        ("sweep:\n  x: {from: 0, to: 1, count: 1}", 3, "both ends"),
        ("sweep:\n  x: {from: 0, to: 1, count: 3, scale: log}", 3, "cannot reach or cross 0"),
        ("sweep:\n  x: {from: 0, to: 1, cuont: 3}", 3, "did you mean 'count'"),
        ("sweep:\n  N: {from: 1, to: 2, count: 3}", 3, r"1.5, which is not a whole.*\[1, 2\]"),
        ("sweep:\n  mode: {from: on, to: no, count: 2}", 3, "needs numbers"),
        ("sweep:\n  weights: [[1], [2]]", 3, "cannot be swept"),
        ("sweep:\n  - x: [1, 2]", 3, "no dash"),
        ("parameters:\n  x: [1, 2]", 3, "move this to `sweep`"),
        ("parameters:\n  x:", 3, "missing"),
        ("parameters:\n  x: .nan", 3, "not a number"),
        ("parameters:\n  x: inf", 3, "not a number"),
        ("parameters:\n  x: 1e999", 3, "beyond the range"),
        ("parameters:\n  x: 12:30", 3, "not a number"),
        ("parameters:\n  x: 0x10", 3, "not a number"),
        ("parameters:\n  x: true", 3, "not a number"),
        ("parameters:\n  x: 3 dB", 3, "takes no unit"),
        ("parameters:\n  x: 3 alpha", 3, "takes no unit"),
        ("parameters:\n  tau_D: 1½", 3, "unknown unit"),
        ("output: $SCRATCH/a.h5", 2, "not expanded"),
        ("output: results/", 2, "not a file name"),
        ("parameters:\n  x: 9 m**9**9**9", 3, "not a number"),
        ("parameters:\n  x: !!python/name:os.system", 3, "tag"),
        ("parameters:\n  N: 2.5", 3, "whole number"),
        ("parameters:\n  n: 101", 3, "out of range; use 0 to 100"),
        ("parameters:\n  tau_D: 0", 3, "use > 0 ms"),
        ("parameters:\n  tau_D: 5 mV", 3, "mV cannot be converted to ms"),
        ("parameters:\n  tau_D: 5 fortnites", 3, "unknown unit"),
        ("parameters:\n  tauD: 5", 3, "did you mean 'tau_D'"),
        ("parameters:\n  mode: off", 3, "unknown choice 'off'"),
        ("parameters:\n  on: 1", 3, "unknown parameter 'on'"),
        ("parameters:\n  tau_D: 1\n  τ_D: 2", 4, r"twice \(first on line 3\)"),
        ("parameters:\n  x: 1\nsweep:\n  x: [1]", 3, "both fixed and swept"),
        ("seed: 1\nSeed: 2", 3, "twice"),
        ("seed: -1", 2, "out of range"),
        ("replicates: 0", 2, "out of range"),
        ("replicate: 2", 2, "did you mean 'replicates'"),
        ("sweep:\n\tx: [1]", 3, "spaces, not tabs"),
        ("sweep:\n  x: [1, 2\n  n: [1]", 3, "close every bracket"),
        ("seed: *nowhere", 2, "needs a finished &nowhere"),
        ("seed: &a [*a]", 2, "needs a finished &a"),
        ("seed: 1\n---\nseed: 2", 4, "second document"),
        ("seed: \x07", 2, "control character"),
        ("slurm:\n  time: 12:00", 3, "ambiguous"),
        ("slurm:\n  time: 720", 3, "ambiguous"),
        ("slurm:\n  memory: 8", 3, "needs a unit"),
        ('slurm:\n  partition: "a\\nb"', 3, "one line"),
        ("slurm:\n  options: {time: 5}", 3, "use the slurm key `time`"),
        ("slurm:\n  options: {wra: reboot}", 3, "wrap cannot be set"),
    ],
)
def test_a_mistake_is_reported_with_its_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError, match=rf"^c\.yaml:{line}: .*{cause}") as error:
        read(f"{TOY}{text}\n")
    assert "\n" not in str(error.value)


def test_all_mistakes_are_reported_together_in_order(read):
    text = f"{TOY}sweep:\n  x: {{from: a, to: 1, count: 0}}\nsede: 1\n"
    text += "parameters:\n  n: -1\nslurm:\n  cpus: 0\n"
    with pytest.raises(InputError) as error:
        read(text)
    assert re.findall(r"(?m)^c\.yaml:(\d+)", str(error.value)) == ["3", "3", "4", "6", "8"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a config"),
        ("- 1", "not a config"),
        ("```yaml\nmodel: assortative\n```", "remove the ``` lines"),
        ("seed: 1", "`model` is missing"),
        ("model: asortative", "did you mean 'assortative'"),
        (b"model: assortative\nparameters: {C: 2 \xb5F}", "2: this is not UTF-8"),
        (b"\x89HDF\r\n", "a store, not a config"),
        ("model: assortative\nparameters: {K: 1e6}", "out of range"),
    ],
)
def test_what_is_no_config(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def _laughs():
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(["a0: &a0 [1]", *levels])


@pytest.mark.parametrize(
    "text",
    [
        "#" * (limits.CONFIG_BYTES + 1),
        "seed: " + "[" * 400_000,
        "seed: " + "[" * 17 + "]" * 17,
        "\n".join(["a0: &a0 [1]", *(f"a{n}: &a{n} [*a{n - 1}]" for n in range(1, 99))]),
        _laughs(),
        "sweep: {x: {from: 0, to: 1, step: 1e-200}}",
        "sweep: {x: {from: 0, to: 1, count: 1e6}, limit: {from: 0, to: 1, count: 1e6}}",
    ],
    ids=["size", "endless nesting", "nesting", "nesting by aliases", "aliases", "axis", "points"],
)
def test_limits(read, text):
    with pytest.raises(InputError, match="over the limit of"):
        read(TOY + text)


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode() + b"# 5 \xb5s, in Latin-1\r\n",
        lambda text: f"---\n{text}...\n".encode(),
    ],
)
def test_encodings(read, encode):
    config = read(encode("MODEL: Assortative\nparameters:\nsweep:\n  ξ: [1e-4, 0.2 µS/ms]\n"))
    assert axes(config) == {"xi": [1e-4, 2e-4]}


def test_anchors_and_merge_keys(read):
    config = read(
        f"{TOY}sweep:\n  x: &r {{from: 1, to: 3, count: 3}}\n  N: *r\n  n: {{<<: *r, count: 2}}\n"
    )
    assert axes(config) == {"x": [1, 2, 3], "N": [1, 2, 3], "n": [1, 3]}


def test_set_fixes_sweeps_and_reseeds(read):
    text = f"{TOY}parameters: {{N: 5}}\nsweep: {{x: [1, 2], n: [1, 2]}}"
    config = read(text, "x=−3", "τ_D=1 s", "N=[7, 8]", "seed=4")
    assert axes(config) == {"n": [1, 2], "N": [7, 8]}
    experiment = config.experiment
    assert (experiment.fixed["x"], experiment.fixed["tau_D"], experiment.seed) == (-3, 1000, 4)
    with pytest.raises(InputError, match=r"--set 'x': write NAME=VALUE\n--set 'n=0,5'.*ambiguous"):
        read(text, "x", "n=0,5")
    with pytest.raises(InputError, match="n is set twice"):
        read(text, "n=1", "n=2")


def test_output(read):
    assert str(read(TOY).output) == "results/c.h5"
    assert str(read(f"{TOY}output: ~/a.h5").output) == f"{os.environ['HOME']}/a.h5"


@pytest.mark.parametrize(
    ("time", "seconds"), [("12:00:00", 43200), ("1-12:00:00", 129600), ("90 min", 5400)]
)
def test_slurm_section(read, time, seconds):
    section = f"time: {time}, memory: 1.5 GB, setup: [a b], options: {{qos: no, exclusive: true}}"
    slurm = read(f"{TOY}slurm: {{{section}}}").slurm
    assert (slurm.time, slurm.memory, slurm.setup) == (seconds, 1536, ("a b",))
    assert slurm.options == {"qos": "no", "exclusive": None}


def test_a_dict_may_hold_numpy_values_and_quantities():
    sweep = {"x": np.linspace(0, 1, 11), "N": range(1, 3), "tau_D": [pint.Quantity(2, "s")]}
    config = read_config({"model": "toy", "sweep": sweep, "seed": np.int64(3)})
    assert axes(config) == {"x": [n / 10 for n in range(11)], "N": [1, 2], "tau_D": [2000]}
    with pytest.raises(InputError, match="a set has no meaning"):
        read_config({"model": "toy", "sweep": {"x": {1, 2}}})


def test_the_stored_config_has_every_default_in_a_form_that_pyyaml_reads(read):
    config = read(f"{TOY}parameters: {{x: 1e-5, mode: no}}\nsweep: {{tau_D: [1 s]}}")
    written = yaml.safe_load(config.experiment.config)
    assert written["sweep"] == {"tau_D": [1000]}
    assert written["parameters"] == {**config.experiment.fixed, "weights": [1, 2]}
    assert set(written["parameters"]) == set(config.model.parameters) - {"tau_D"}
