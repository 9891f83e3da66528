import gc

import pytest
from qgis.core import QgsApplication

import nextsite


@pytest.fixture(scope="session", autouse=True)
def provider(qgis_app, qgis_processing, qgis_iface):
    """The plugin, loaded as headless QGIS loads it."""
    plugin = nextsite.classFactory(qgis_iface)
    plugin.initProcessing()
    yield QgsApplication.processingRegistry().providerById("nextsite")
    gc.collect()  # layers held by tracebacks must go before QGIS does
    plugin.unload()
