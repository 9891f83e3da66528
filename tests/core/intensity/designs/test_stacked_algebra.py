import numpy as np
import pytest

from nextsite.core.intensity.designs import simulated_surveys as surveys


@pytest.mark.parametrize("sites", [1, 9, 16, 37])
def test_the_compiled_algebra_matches_numpys(sites):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(sites, 4))
    inputs, sides = (factor @ factor.T, rng.uniform(0.01, 30, (5, sites))), rng.normal(size=(5, sites))
    assert surveys._solve(*inputs, sides) == pytest.approx(surveys._solve_stacked(*inputs, sides), abs=1e-8)
    for ours, numpys in zip(surveys._reduce(*inputs), surveys._reduce_stacked(*inputs)):
        assert ours == pytest.approx(numpys, abs=1e-8)
