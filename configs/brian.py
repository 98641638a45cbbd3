"""Wrap an existing script, unchanged: give it its arguments, and take a variable that it leaves."""

import runpy
import sys
from pathlib import Path


def network(drive=21.0, weight=0.1, rng=None):
    sys.argv[1:] = [f"--drive={drive}", f"--weight={weight}", f"--seed={rng.integers(2**32)}"]
    variables = runpy.run_path(str(Path(__file__).with_name("brian_script.py")))
    return {"rate": variables["rate"]}
