"""The manual's figures can be repeated. The benchmarks are too long to run here, so they are only loaded."""

import re
import subprocess
import sys

from support.data import ROOT

PAGES = [ROOT / "README.md", ROOT / "Makefile", *(ROOT / "docs").glob("*.md")]
NAMED = sorted(
    {name for page in PAGES for name in re.findall(r"benchmarks/(\w+)\.py", page.read_text("utf-8"))}
)


def test_every_benchmark_that_the_manual_names_can_be_imported():
    assert len(NAMED) > 10
    script = f"import os, {', '.join(NAMED)}; os._exit(0)"  # QGIS can crash while Python takes it apart
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "benchmarks", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
