import numpy as np
import pytest

from support.intensity import counts_on_g
from support.layers import grid_g, raster
from support.running import run


@pytest.fixture
def g(tmp_path):
    return grid_g(tmp_path)


@pytest.fixture(scope="session")
def depth(tmp_path_factory):
    """Deeper to the east of G."""
    return raster(tmp_path_factory.mktemp("depth") / "depth.tif", np.tile(np.linspace(10, 100, 10), (10, 1)))


@pytest.fixture(scope="session")
def fitted(depth):
    """The inputs that lay a model over G. Counts rise with depth, and peak on day 160."""
    fields = {"COUNT_FIELD": "count", "EFFORT_FIELD": "hooks", "DATE_FIELD": "day", "YEAR_FIELD": "year"}
    model = run("fitlgcp", SURVEYS=counts_on_g(120), COVARIATES=[depth], **fields)["MODEL"]
    return {"MODEL": model, "COVARIATES": [depth], "AREA": depth}
