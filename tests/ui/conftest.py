import shutil

import pytest
from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QDesktopServices

from nextsite.ui.panel import CampaignPanel


@pytest.fixture
def opened(monkeypatch):
    """What the panel has asked the web browser to show."""
    urls = []
    monkeypatch.setattr(QDesktopServices, "openUrl", urls.append)
    return urls


@pytest.fixture
def empty_panel(provider, qgis_iface, opened, tmp_path):
    """In a saved project with no layers."""
    QgsProject.instance().setFileName(str(tmp_path / "project.qgz"))
    panel = CampaignPanel(qgis_iface)
    yield panel
    panel.shut_down()
    sip.delete(panel)
    QgsProject.instance().clear()


@pytest.fixture
def folder(example, tmp_path):
    return shutil.copytree(example, tmp_path / "season one")


@pytest.fixture
def panel(folder, empty_panel):
    """In the example project."""
    assert QgsProject.instance().read(str(folder / "example.qgz"))
    return empty_panel
