"""Read the `sample` section, and scatter its points."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurosweep.config import limits
from neurosweep.config.axes import Span, read_span
from neurosweep.config.nodes import Node
from neurosweep.config.problems import Entries, Problems
from neurosweep.config.values import read_choice, read_whole
from neurosweep.errors import InputError
from neurosweep.model import Parameter
from neurosweep.quantities import rounded
from neurosweep.sweep import SAMPLE, Dimension

KEYS = ("method", "count", "ranges")


@dataclass(frozen=True)
class Sample:
    method: str
    count: int
    spans: Mapping[str, Span]

    @property
    def written(self) -> dict[str, object]:
        ranges = {name: span.written for name, span in self.spans.items()}
        return {"method": self.method, "count": self.count, "ranges": ranges}

    def dimension(self, parameters: Mapping[str, Parameter], seed: int) -> Dimension:
        shares = self._unit_cube(np.random.default_rng(seed))
        share_of = dict(zip(sorted(self.spans), shares.T, strict=True))  # however they are listed
        columns = {
            name: _stretched(share_of[name], span, parameters[name].whole)
            for name, span in self.spans.items()
        }
        log = tuple(name for name, span in self.spans.items() if span.scale == "log")
        return Dimension({SAMPLE: np.arange(self.count), **columns}, log)

    def _unit_cube(self, rng: np.random.Generator) -> NDArray[np.float64]:
        """A longer Sobol or random sequence starts with the shorter one; a Latin one does not."""
        if self.method == "random":
            return rng.random((self.count, len(self.spans)))
        from scipy.stats import qmc

        engine = qmc.Sobol if self.method == "sobol" else qmc.LatinHypercube
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            return np.asarray(engine(len(self.spans), rng=rng).random(self.count))


def read_sample(
    given: Mapping[str, Node],
    ranges: Entries,
    parameters: Mapping[str, Parameter],
    problems: Problems,
) -> Sample:
    if "count" not in given or not getattr(given.get("ranges"), "entries", ()):
        raise InputError("give `count` and `ranges`")
    spans = {}
    for name, (place, node) in ranges.items():
        with problems.at(place, name):
            if (ends := problems.all_known(node, ("from", "to", "scale"), name)) is not None:
                spans[name] = read_span(ends, parameters[name])
    method = (
        read_choice(given["method"], ("sobol", "latin", "random")) if "method" in given else "sobol"
    )
    return Sample(method, read_whole(given["count"], 1, limits.AXIS_VALUES, "count"), spans)


def _stretched(share: NDArray[np.float64], span: Span, whole: bool) -> NDArray[Any]:
    low, high = sorted((float(span.first), float(span.last)))
    top = high + whole  # so that the highest whole number gets its full share
    values = low * (top / low) ** share if span.scale == "log" else low + (top - low) * share
    if whole:
        return np.clip(np.floor(values), low, high).astype(np.int64)
    return np.fromiter(map(rounded, np.clip(values, low, high).tolist()), float)
