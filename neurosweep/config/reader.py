"""Validate a whole config against its model."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from neurosweep.config.expressions import Expression
from neurosweep.config.model_lookup import FoundModel, find_model
from neurosweep.config.nodes import Blank, Node, Place, Table
from neurosweep.config.points import read_points
from neurosweep.config.problems import Entries, Problems
from neurosweep.config.procedure import Fitted, fit, read_procedure
from neurosweep.config.python_data import from_python
from neurosweep.config.sections import names_in, read_sections
from neurosweep.config.slurm import SlurmSettings, read_slurm
from neurosweep.config.values import read_exact, text_of
from neurosweep.config.writer import as_yaml
from neurosweep.config.yaml_text import parse_file
from neurosweep.errors import InputError
from neurosweep.model import Model, Output
from neurosweep.model.evaluation import Rows
from neurosweep.spelling import quoted
from neurosweep.sweep import Experiment

Source = str | os.PathLike[str] | Mapping[str, object]
#: Given a store's path, the experiment that it holds, if any.
Recall = Callable[[Path], Experiment | None]
_Setting = TypeVar("_Setting")

_KEYS = (
    *("model", "model_version", "timeout", "parameters", "sweep", "zip", "sample", "derive"),
    *("ramp", "locate", "replicates", "seed", "record", "output", "slurm"),
)
_LONGEST_TIMEOUT = 20 * 86400


@dataclass(frozen=True)
class Config:
    #: What a sweep evaluates, with any `record`, `locate` or `ramp` applied.
    model: Model
    #: As it was declared, which is what a trace runs.
    base_model: Model
    experiment: Experiment
    expressions: Mapping[str, Expression]
    #: A point that was computed to learn a function's outputs, and its result.
    head_start: tuple[int, Rows] | None
    output: Path
    slurm: SlurmSettings
    #: Where the config file is, or the working directory for a dict.
    folder: Path


def read_config(
    source: Source,
    assignments: Sequence[str] = (),
    output: str | os.PathLike[str] | None = None,
    recall: Recall = lambda _: None,
    folder: Path | None = None,
) -> Config:
    """`assignments` are the `NAME=VALUE` of `--set`. One `InputError` lists every mistake.

    `folder` is where the original is, if this config is a copy.
    """
    root, path, handed_over = _parsed(source)
    folder = folder or (path.parent if path else Path())
    problems = Problems()
    if not isinstance(root, Table):
        problems.add(root.place, "this is not a config; `neurosweep init MODEL` prints one")
        problems.raise_any()
    keys = problems.entries(root, _KEYS, "key", "the config")
    keys = {name: entry for name, entry in keys.items() if not isinstance(entry[1], Blank)}

    def setting(key: str, read: Callable[[Node], _Setting]) -> _Setting | None:
        if key in keys:
            with problems.at(keys[key][0], key):
                return read(keys[key][1])
        return None

    slurm = read_slurm(keys["slurm"][1] if "slurm" in keys else None, problems)
    configured_output = setting("output", lambda node: store_path(text_of(node)))
    version, timeout = setting("model_version", text_of), setting("timeout", _read_timeout)
    found = _find(
        keys,
        root.place,
        problems,
        lambda name: find_model(handed_over or name, folder, timeout=timeout, version=version),
    )

    found = found.taking(names_in(keys))
    noun = f"parameter of {found.reference.rpartition('/')[2]}" if found.user else "parameter"
    sections = read_sections(keys, assignments, found.model.parameters, noun, problems)
    for name in found.needed:
        if name not in sections.mentioned:
            problems.add(
                keys["model"][0], f"{name} has no default; add it to `parameters` or `sweep`"
            )
    parameters = found.typed_by(sections.mentioned, sections.roles["swept"])
    procedure = read_procedure(sections, found.model, parameters, problems)
    points = read_points(sections, parameters, root.place, problems)

    settings = {
        "model": found.reference,
        "model_version": version,
        "timeout": timeout and f"{timeout} s",
    }
    text = as_yaml({k: v for k, v in settings.items() if v} | points.written | procedure.written)
    given_output = None if output is None else store_path(os.fspath(output))
    output = given_output or configured_output or Path("results", f"{_stem(path, found)}.h5")
    stored = recall(output) if found.is_function or procedure.record else None
    with problems.at(keys["model"][0]):
        fitted = _fit_with_recall(
            lambda known: fit(found, parameters, points, procedure, text, known), found, stored
        )
    problems.raise_any()
    return Config(
        fitted.model,
        fitted.base,
        fitted.experiment,
        points.expressions,
        fitted.head_start,
        output,
        slurm,
        folder,
    )


def _parsed(source: Source) -> tuple[Node, Path | None, Any]:
    """The nodes, the file that they come from, and any model that was given as an object."""
    if not isinstance(source, Mapping):
        return parse_file(Path(source)), Path(source), None
    model = source.get("model")
    if callable(model) or isinstance(model, Model):
        return from_python({**source, "model": "given"}), None, model
    return from_python(source), None, None


def _find(
    keys: Entries, start: Place, problems: Problems, find: Callable[[str], FoundModel]
) -> FoundModel:
    """Nothing more can be checked without the model."""
    if "model" not in keys:
        problems.add(start, "`model` is missing; `neurosweep models` lists the choices")
    else:
        with problems.at(keys["model"][0]):
            return find(text_of(keys["model"][1]))
    raise problems.report()


def _fit_with_recall(
    fit_to: Callable[[Mapping[str, Output] | None], Fitted],
    found: FoundModel,
    stored: Experiment | None,
) -> Fitted:
    """The store's outputs serve if the config only repeats or extends it."""
    try:
        if stored and (stored.model, stored.model_version) == (
            found.model.name,
            found.model.version,
        ):
            try:
                fitted = fit_to(stored.outputs)
            except ValueError:  # they belong to another procedure
                return fit_to(None)
            if not fitted.experiment.differences(stored):
                return fitted
        return fit_to(None)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{error}; rename one") from None


def _stem(path: Path | None, found: FoundModel) -> str:
    return path.stem if path else found.model.name.strip("<>")


def store_path(text: str) -> Path:
    if not text or "\0" in text or text.endswith("/"):
        raise InputError(f"{quoted(text)} is not a file name; name the store, as in results/a.h5")
    if re.match(r"\$\{?\w+\}?/", text):
        raise InputError(
            f"variables are not expanded in {quoted(text)}; let the shell do it with -o"
        )
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises on ~nobody)


def _read_timeout(node: Node) -> float:
    if not text_of(node)[-1:].isalpha():
        raise InputError("give a unit, as in 30 s or 10 min")
    seconds = float(read_exact(node, "s"))
    if not 0 < seconds <= _LONGEST_TIMEOUT:
        raise InputError(
            f"{quoted(text_of(node))} is out of range; use more than 0 and at most 20 days"
        )
    return seconds
