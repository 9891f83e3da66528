"""The command for a missing library, on each kind of install."""

import sys

import numpy as np
import pytest

from nextsite.processing_provider import dependencies

PINNED = f"-m pip install --user numba numpy=={np.__version__}"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty Python of no known kind."""
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "MacOS" / "QGIS"))
    monkeypatch.setattr(dependencies, "_DEBIAN", tmp_path / "debian_version")
    monkeypatch.delenv("OSGEO4W_ROOT", raising=False)
    monkeypatch.delenv("FLATPAK_ID", raising=False)
    return tmp_path


def command():
    return dependencies.install_advice("numba").partition("run: ")[2].removesuffix(". Then restart QGIS.")


def test_debian_uses_apt_and_an_unknown_system_gets_no_made_up_command(home):
    assert command() == ""
    (home / "debian_version").touch()
    assert command() == "sudo apt-get install python3-numba"


def test_conda_uses_conda_also_on_debian(home):
    (home / "debian_version").touch()
    (home / "conda-meta").mkdir()
    assert command() == "conda install -c conda-forge numba"


def test_flatpak_uses_the_pip_of_its_sandbox_also_on_debian(home, monkeypatch):
    (home / "debian_version").touch()
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    pip = "flatpak run --devel --command=pip3 org.qgis.qgis"
    assert command() == f"{pip} install --user numba numpy=={np.__version__}"


def test_osgeo4w_uses_its_shell_and_keeps_its_numpy(home, monkeypatch):
    monkeypatch.setenv("OSGEO4W_ROOT", r"C:\OSGeo4W")
    assert "OSGeo4W Shell" in dependencies.install_advice("numba")
    assert command() == f"python {PINNED}"


@pytest.mark.parametrize("place", ["bin/python3", "MacOS/python"])
def test_macos_uses_the_python_in_the_bundle_and_keeps_its_numpy(home, monkeypatch, place):
    monkeypatch.setattr(sys, "platform", "darwin")
    (home / place).parent.mkdir()
    (home / place).touch()
    assert command() == f'"{home / place}" {PINNED}'
