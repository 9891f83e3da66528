"""Builds dist/nextsite-VERSION.zip from the last commit. It needs only git and Python."""

import configparser
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = """
    __init__.py plugin.py metadata.txt icon.svg LICENSE README.md CITATION.cff
    core processing_provider ui models docs
"""


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    archive = folder.resolve() / f"nextsite-{metadata['general']['version']}.zip"
    folder.mkdir(exist_ok=True)
    contents = [*CONTENTS.split(), *["i18n"] * (ROOT / "i18n").is_dir()]
    command = ["git", "archive", "--prefix=nextsite/", "--output", str(archive), "HEAD", *contents]
    subprocess.run(command, cwd=ROOT, check=True)
    return archive


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
