"""What computed a result. A store that was filled over several runs lists all that had a share."""

import contextlib
import datetime
import importlib.metadata
import platform
import re
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path

from neurosweep.version import __version__

Provenance = Mapping[str, tuple[str, ...]]


def of_this_run(commit: str) -> Provenance:
    facts = {
        "created": now(),
        "neurosweep_version": __version__,
        "python_version": platform.python_version(),
        **{
            f"{name}_version": importlib.metadata.version(name)
            for name in ("numpy", "numba", "scipy")
        },
        "cpu": cpu_name(),
        "git_commit": commit,
    }
    return {name: (fact,) for name, fact in facts.items() if fact}


def combined(records: Iterable[Provenance]) -> Provenance:
    facts: dict[str, set[str]] = {}
    for record in records:
        for name, values in record.items():
            facts.setdefault(name, set()).update(values)
    return {
        name: (min(values),) if name == "created" else tuple(sorted(values))
        for name, values in facts.items()
    }


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def cpu_name() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as info:
        if name := re.search(r"model name\s*: (.*)", info.read(4096)):
            return f"{name[1]} ({platform.machine()})"
    return platform.machine()


def git_commit(folder: Path) -> str:
    command = ["git", "rev-parse", "--verify", "--quiet", "HEAD"]
    try:
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return result.stdout.strip()
