"""Run the real command on throwaway configs."""

import contextlib
import json
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from benchmarks.measure import Usage, usage_of

TRIVIAL = Path(__file__).with_name("trivial.py").absolute()


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


def span(count: int, start: float = 0, stop: float = 1) -> dict[str, float]:
    return {"from": start, "to": stop, "count": count}


def write_config(name: str, model: str, sweep: Mapping[str, object]) -> Path:
    path = Path(f"{name}.yaml")
    path.write_text(json.dumps({"model": model, "sweep": sweep}))
    return path


def neurosweep(command: str, *words: str | Path) -> Usage:
    quiet = ["--quiet"] if command == "run" else []
    return usage_of([sys.executable, "-m", "neurosweep", command, *words, *quiet])
