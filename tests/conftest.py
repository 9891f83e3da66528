import gc

import pytest


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing, qgis_iface):
    """The plugin's provider, loaded as headless QGIS loads it."""
    from qgis.core import QgsApplication

    import nextsite

    plugin = nextsite.classFactory(qgis_iface)
    plugin.initProcessing()
    yield QgsApplication.processingRegistry().providerById("nextsite")
    gc.collect()  # layers held by tracebacks must go before QGIS does
    plugin.unload()


@pytest.fixture(scope="session")
def example(provider, tmp_path_factory):
    """The folder of the example project. Tests that change it take a copy."""
    from support.running import run

    folder = tmp_path_factory.mktemp("example")
    run("createexample", OUTPUT=str(folder), SEED=1)
    return folder


@pytest.fixture
def short_chains(monkeypatch):
    """A low default limit on the monitoring fit, for tests of the steps around it that cannot set one."""
    monkeypatch.setattr("nextsite.core.monitoring.model.mcmc.sampler._MOST_ITERATIONS", 300)
