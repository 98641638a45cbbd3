"""Random small configs of the toy model, which often share some of their points."""

import itertools

from hypothesis import strategies as st

from tests.support import toy_config

_CHOICES = {
    "x": [0.0, 0.5, -1.0, 3.0],
    "n": [1, 0],
    "mode": ["on", "grün"],
    "mirror": [False, True],
}


@st.composite
def toy_configs(draw):
    sweep, fixed = {}, {"limit": 2}
    for name in draw(st.permutations(list(_CHOICES))):
        if draw(st.booleans()):
            sweep[name] = draw(st.lists(st.sampled_from(_CHOICES[name]), min_size=1, unique=True))
        else:
            fixed[name] = draw(st.sampled_from(_CHOICES[name][:1] * 3 + _CHOICES[name]))
    replicates, seed = draw(st.integers(1, 2)), draw(st.sampled_from([0, 0, 0, 1]))
    return toy_config(sweep, parameters=fixed, replicates=replicates, seed=seed)


def points_of(config):
    """Each point's whole identity, in the order of the grid."""
    axes = {**config["sweep"], "replicate": range(config["replicates"])}
    constants = {**config["parameters"], "seed": config["seed"]}
    return [
        frozenset({**constants, **dict(zip(axes, row, strict=True))}.items())
        for row in itertools.product(*axes.values())
    ]
