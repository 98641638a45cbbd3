import os
import subprocess
import sys

import pytest

from neurosweep.numerics.jit import kernel

INNER = """
from neurosweep.numerics.jit import kernel

@kernel
def scaled(x):
    return {factor} * x
"""

OUTER = """
from inner import scaled
from neurosweep.numerics.jit import kernel

@kernel
def shifted(x):
    return scaled(x) + 1
"""

SCRIPT = """
from numba.core import event
from outer import shifted

with event.install_recorder("numba:run_pass") as passes:
    print(shifted(10), bool(passes.buffer))
"""


@pytest.fixture
def sources(tmp_path):
    folder = tmp_path / "sources"
    folder.mkdir()
    (folder / "inner.py").write_text(INNER.format(factor=2))
    (folder / "outer.py").write_text(OUTER)
    return folder


def run(sources, cache):
    """A new process's result, and whether it compiled anything."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-B", "-c", SCRIPT]
    result, compiled = subprocess.check_output(command, cwd=sources, env=environment).split()
    return int(result), compiled == b"True"


def test_a_second_process_compiles_nothing_until_a_called_kernel_is_edited(sources, tmp_path):
    assert run(sources, tmp_path) == (21, True)
    assert run(sources, tmp_path) == (21, False)
    (sources / "inner.py").write_text(INNER.format(factor=3))
    assert run(sources, tmp_path) == (31, True)


def test_a_truncated_file_is_replaced(sources, tmp_path):
    run(sources, tmp_path)
    for file in (tmp_path / "neurosweep").iterdir():
        os.truncate(file, file.stat().st_size // 2)
    assert run(sources, tmp_path) == (21, True)
    assert run(sources, tmp_path) == (21, False)


def test_an_unwritable_folder_means_no_cache(sources, tmp_path):
    obstacle = tmp_path / "file"  # stops root too, unlike permissions
    obstacle.touch()
    assert run(sources, obstacle / "cache") == (21, True)


def test_a_closure_is_refused():
    factor = 2
    with pytest.raises(TypeError, match="closure"):
        kernel(lambda x: factor * x)
