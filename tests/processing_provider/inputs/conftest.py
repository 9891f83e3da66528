import pytest

from support.inputs import clean_surveys, mapped
from support.layers import grid_g


@pytest.fixture(scope="session")
def g(tmp_path_factory):
    return grid_g(tmp_path_factory.mktemp("g"))


@pytest.fixture(scope="session")
def clean(provider, g):
    """The map from the survey as a tidy point layer."""
    probabilities = mapped(g, SURVEYS=clean_surveys())
    assert (probabilities == 1).sum() == 3
    assert (probabilities < 0.25).sum() == 2
    return probabilities
