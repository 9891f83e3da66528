"""What to tell a user whose QGIS lacks a library. NextSite never installs anything itself."""

from __future__ import annotations

import os
import sys
from pathlib import Path

LIBRARIES = ("numpy", "scipy", "pyproj", "matplotlib", "jinja2", "numba")
_DEBIAN = Path("/etc/debian_version")


def install_advice(library: str) -> str:
    """The command that installs `library` for this kind of QGIS."""
    if flatpak := os.environ.get("FLATPAK_ID"):  # its sandbox sees none of the system's packages
        pip = f"flatpak run --devel --command=pip3 {flatpak}"
        step = f"in a terminal, run: {pip} install --user {_beside_numpy(library)}"
    elif Path(sys.base_prefix, "conda-meta").is_dir():
        step = f"in QGIS's conda environment, run: conda install -c conda-forge {library}"
    elif os.environ.get("OSGEO4W_ROOT"):
        step = f"in the OSGeo4W Shell, run: python -m pip install --user {_beside_numpy(library)}"
    elif sys.platform == "darwin":
        step = f'in Terminal, run: "{_python_on_macos()}" -m pip install --user {_beside_numpy(library)}'
    elif _DEBIAN.exists():
        step = f"in a terminal, run: sudo apt-get install python3-{library}"
    else:
        step = f"use your system's package manager to add {library} to the Python that QGIS uses"
    return f"To install {library}, {step}. Then restart QGIS."


def _python_on_macos() -> Path:
    """`sys.executable` is QGIS itself, and each kind of bundle keeps Python in another place."""
    usual, beside = Path(sys.base_prefix, "bin", "python3"), Path(sys.executable).with_name("python")
    return beside if beside.is_file() and not usual.is_file() else usual


def _beside_numpy(library: str) -> str:
    # Unpinned, pip may replace the numpy that GDAL was built against.
    numpy = sys.modules.get("numpy")
    return f"{library} numpy=={numpy.__version__}" if numpy else library


def missing_library(error: ImportError) -> str | None:
    """The library whose absence caused this error, if it is one that NextSite needs."""
    name = (error.name or "").split(".")[0]
    return name if name in LIBRARIES else None
