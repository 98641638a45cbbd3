"""The docs' `sh` and `python` blocks run in order. A block after `<!-- file: NAME -->` is saved."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cluster.conftest import slurm  # noqa: F401
from tests.support import ROOT

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("sweeps/**/*.md")),
]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
PROGRAMS = {"sh": ["bash", "-e", "-c"], "python": [sys.executable, "-c"]}


def name_of(page):
    return str(page.relative_to(ROOT))


def runnable(page):
    return any(language in PROGRAMS for _, language, _ in BLOCK.findall(page.read_text()))


def follow(page, folder):
    for shared in ("configs", "slurm"):
        (folder / shared).symlink_to(ROOT / shared)
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for file, language, text in BLOCK.findall(page.read_text()):
        if file:
            (folder / file).write_text(text)
        elif language in PROGRAMS:
            subprocess.run([*PROGRAMS[language], text], cwd=folder, env=environment, check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if runnable(p) and p.stem != "clusters"], ids=name_of
)
def test_a_page_can_be_followed(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.slurm
@pytest.mark.usefixtures("slurm")
def test_the_cluster_page_can_be_followed(cli):
    follow(ROOT / "docs/clusters.md", cli.folder)
    assert cli.status("own.h5")["done"] == 10_000


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{name_of(page)}: {path}"
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], (
                    anchor
                )


def test_the_model_reference_is_current():
    generated = subprocess.check_output([sys.executable, ROOT / "docs/generate.py"], text=True)
    assert (ROOT / "docs/models/README.md").read_text() == generated, "run `make docs`"
