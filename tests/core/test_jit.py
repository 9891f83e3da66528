import numpy as np
import pytest

from nextsite.core import jit
from nextsite.core.errors import Cancelled
from nextsite.core.occurrence import PottsModel, Survey, grid_graph
from nextsite.core.occurrence.potts.mcmc import Chain
from nextsite.core.occurrence.potts.mcmc_kernels import swendsen_wang, uniform
from nextsite.core.progress import Progress
from nextsite.core.threads import parallel_map


def test_a_kernel_and_those_it_calls_give_the_same_draws_uncompiled():
    rng, pairs = np.random.default_rng(0), np.column_stack([np.arange(49), np.arange(1, 50)]).astype(np.int32)
    inputs = (
        pairs,
        np.zeros(49, np.uint8),
        np.full(3, 0.5),
        rng.normal(size=(50, 2)),
        np.array([7, 2**32 - 1], np.uint32),
    )
    compiled, plain = np.zeros((2, 50), dtype=np.int8)
    swendsen_wang(compiled, *inputs)
    swendsen_wang.uncompiled(plain, *inputs)
    assert compiled.any()
    assert np.array_equal(compiled, plain)


@pytest.mark.parametrize("shape", [(7, 10), (6, 9)])
def test_the_chain_is_the_same_compiled_uncompiled_and_in_numpy(shape, monkeypatch):
    inside = np.random.default_rng(0).random(shape) < 0.9
    survey = Survey.blank(grid_graph(inside)).after([3, 20, 21], [1, 0, 1])
    field, results = PottsModel.stated(-0.2, 0.9, beta_y=0.4).field(survey), []
    for choose in (lambda own, twin: own, lambda own, twin: own.uncompiled, lambda own, twin: twin):
        monkeypatch.setattr(jit.Kernel, "or_else", choose)
        chain = Chain(field, np.random.default_rng(1))
        for _ in range(3):
            chain.step(tally=True)
        results.append(np.append(chain.marginals(), chain.state))
    assert results[1] == pytest.approx(results[0], abs=1e-5)
    assert results[2] == pytest.approx(results[0], abs=1e-5)


def test_hashed_random_numbers_are_uniform_and_unrelated_to_their_neighbours():
    draws = np.array([[uniform(np.uint32(key), counter) for counter in range(2000)] for key in range(10)])
    assert np.histogram(draws, 10, (0, 1))[0] == pytest.approx(2000, abs=180)
    for a, b in ((draws[:, 1:], draws[:, :-1]), (draws[1:], draws[:-1])):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.03


@pytest.mark.skipif(not jit.is_compiled(), reason="numba is absent")
def test_a_kernel_compiles_where_its_cache_cannot_be_written():
    names = {"__name__": __name__}
    exec("def double(x):\n    return 2 * x", names)  # has no file, so numba finds no folder for a cache
    assert jit.kernel(names["double"])(21) == 42


def test_cancelling_stops_a_pool_before_its_later_jobs_begin(monkeypatch):
    monkeypatch.setenv("NEXTSITE_THREADS", "2")
    begun = []
    progress = Progress(is_cancelled=lambda: len(begun) > 3)

    def job(number):
        progress.check()
        begun.append(number)

    with pytest.raises(Cancelled):
        parallel_map(job, range(100))
    assert len(begun) < 10
