import subprocess

import pytest

from neurosweep.backends.slurm.script import index_list
from tests.support import toy_config

NO_SLURM = {"PATH": "/nowhere"}


@pytest.mark.parametrize("command", [["submit"], ["run", "--backend", "slurm"]])
def test_a_missing_sbatch_is_named(cli, command):
    cli.configure(toy_config())
    assert "sbatch is not on the PATH" in cli(*command, "sweep.yaml", status=1, env=NO_SLURM).stderr
    assert cli.files() == ["sweep.yaml"]


def test_a_dry_run_prints_a_script_and_writes_nothing(cli):
    cli.configure(toy_config(slurm={"time": "1-02:03:04", "account": "a b", "max_running": 2}))
    script = cli("submit", "sweep.yaml", "--dry-run", env=NO_SLURM).stdout
    for directive in ("--time=1-02:03:04", '--account="a b"', "--array=0-2%2"):
        assert f"\n#SBATCH {directive}\n" in script
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert cli.files() == ["sweep.yaml"]


def test_indices_are_listed_as_ranges():
    assert index_list([0, 1, 2, 5, 7, 8]) == "0-2,5,7-8"
