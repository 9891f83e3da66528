import gc

import pytest


@pytest.fixture(scope="module", autouse=True)
def _collect_layers():
    """A layer left in a reference cycle would be freed after QGIS has exited, which crashes."""
    yield
    gc.collect()
