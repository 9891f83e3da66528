import numpy as np
import pytest

from nextsite.core.intensity import simulated_surveys as surveys


def test_the_compiled_algebra_matches_numpys():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(9, 4))
    systems, sides = (
        surveys._system(factor @ factor.T, rng.uniform(0.01, 300, (5, 9))),
        rng.normal(size=(5, 9)),
    )
    assert surveys._solve(systems, sides) == pytest.approx(surveys._solve_stacked(systems, sides), abs=1e-8)
    for ours, numpys in zip(surveys._invert(systems), surveys._invert_stacked(systems)):
        assert ours == pytest.approx(numpys, abs=1e-8)
