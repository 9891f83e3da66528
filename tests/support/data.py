"""Real survey data, which is not part of the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("NEXTSITE_DATA") or ROOT.parent / "shared" / "data")


def data_path(relative):
    """The path of a data file, as text. Skips the test where the data are absent."""
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"{relative} is absent: set NEXTSITE_DATA to the folder of real survey data")
    return str(path)
