import pytest


@pytest.fixture(scope="session", autouse=True)
def _with_provider(provider):
    """Every test here runs algorithms."""
