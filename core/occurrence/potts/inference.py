"""The probability of each class at each site, by the method that suits the problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ... import arguments
from ...errors import InputError
from ...progress import SILENT, Progress
from ...seeds import Seed, generator, spawn
from ...threads import parallel_map
from .belief_propagation import propagate
from .field import Field, checked_field
from .mcmc import Chain
from .variable_elimination import exact_marginals, plan_elimination

# Table entries: what is quick enough to be chosen unasked, and what fits in about 1 GB.
_QUICK_EXACT, _LARGEST_EXACT = 4_000_000, 120_000_000
# Cluster updates forget their start within about this many steps.
_FIRST_STAGE = 12
# From here on, two long chains serve better than four short ones.
_MANY_SITES = 200_000
# The mean Monte Carlo error of a probability that a map may have: what belief propagation has at its worst.
_CONVERGED_ERROR = 0.02


class Method(IntEnum):
    """How `infer` works out the probabilities."""

    AUTOMATIC = 0
    BELIEF_PROPAGATION = 1
    MCMC = 2
    EXACT = 3


@dataclass(frozen=True)
class Effort:
    """MCMC stops at this many independent draws' worth of accuracy, or after this many site updates."""

    draws: float = 2500
    site_steps: float = 1.4e8

    def scaled(self, usual_size: int, size: int) -> Effort:
        """The effort that gives a map of `size` sites chains as long as this gives one of `usual_size`."""
        share = size * _chain_count(size) / (usual_size * _chain_count(usual_size))
        return replace(self, site_steps=self.site_steps * share)


# Enough to rank sites by, where the probabilities are not themselves the product.
PLANNING_EFFORT = Effort(draws=500, site_steps=3e7)
MAPPING_EFFORT = Effort()


@dataclass(frozen=True, eq=False)
class Marginals:
    """`probabilities` is `(sites, classes)`.

    `note` tells an analyst which method ran and how accurate it is. `method` is the one that ran on a Potts
    field, and stays automatic for a smooth field, which has only one.
    """

    probabilities: np.ndarray
    method: Method
    converged: bool
    note: str

    @property
    def occupied(self) -> np.ndarray:
        """The probability of any class but the first."""
        total = self.probabilities[:, 1:].sum(axis=1)
        return np.minimum(total, 1, out=total)

    def best_map(self, miss_cost: float = 1.0) -> np.ndarray:
        """The class of least expected loss, where a missed occurrence costs `miss_cost` false alarms."""
        miss_cost = arguments.number("miss_cost", miss_cost, above=0)
        best, leading = np.zeros(len(self.probabilities), dtype=np.int8), self.probabilities[:, 0] / miss_cost
        for k in range(1, self.probabilities.shape[1]):
            best[self.probabilities[:, k] > leading] = k
            np.maximum(leading, self.probabilities[:, k], out=leading)
        return best

    def expected_correct(self, miss_cost: float = 1.0) -> float:
        """How many sites `best_map` is expected to have right."""
        best = self.best_map(miss_cost)
        return float(
            sum((column * (best == k)).sum(dtype=float) for k, column in enumerate(self.probabilities.T))
        )


def class_worth(classes: int, miss_cost: float) -> np.ndarray:
    """What it is worth to map a site of each class correctly."""
    return np.array([1.0] + [miss_cost] * (classes - 1))


def is_weakly_coupled(field: Field) -> bool:
    """Whether loops carry so little that belief propagation errs by about 0.02 at most."""
    graph, beta = field.graph, max(field.beta, field.beta_y)
    if graph.inside is not None and not graph.diagonals and not len(graph.links):
        return 3 * np.tanh(beta / 2) <= 0.75
    # Triangles are shorter loops than a grid's squares, so the bound is tighter.
    return (np.diff(graph.adjacency.start).max() - 1) * np.tanh(beta / 2) <= 0.5


def infer(
    field: Field,
    rng: Seed,
    method: Method = Method.AUTOMATIC,
    progress: Progress = SILENT,
    effort: Effort = MAPPING_EFFORT,
) -> Marginals:
    """The probability of each class at each site of a Potts `field`.

    The automatic `method` is exact where that is quick, belief propagation where coupling is weak, and else
    MCMC, which runs for as long as `effort` allows. `rng` is an integer seed or a generator.
    """
    field, rng, method = checked_field(field), generator(rng), arguments.choice("method", method, Method)
    if method in (Method.AUTOMATIC, Method.EXACT):
        plan = plan_elimination(field, _LARGEST_EXACT if method == Method.EXACT else _QUICK_EXACT)
        if plan is not None:
            note = "Probabilities by variable elimination, which is exact."
            return Marginals(exact_marginals(field, plan, progress), Method.EXACT, True, note)
        if method == Method.EXACT:
            raise InputError(
                f"The exact method cannot handle these {field.graph.size:,} sites: it suits areas up to "
                "about 20 cells wide, or 14 if they are long. Set `method` to automatic or to MCMC."
            )
    weak = is_weakly_coupled(field)
    if method == Method.BELIEF_PROPAGATION or (method == Method.AUTOMATIC and weak):
        probabilities, converged = propagate(field, progress)
        accuracy = (
            "The coupling is weak, where its error is about 0.005 on average and 0.02 at most."
            if weak
            else "At this coupling it is overconfident, by 0.2 or more in places; the automatic method is "
            "not."
        )
        note = f"Probabilities by belief propagation. {accuracy}"
        return Marginals(probabilities, Method.BELIEF_PROPAGATION, converged, note)
    return _by_mcmc(field, rng, effort, progress)


def _chain_count(size: int) -> int:
    return 4 if size < _MANY_SITES else 2


def _by_mcmc(field: Field, rng: np.random.Generator, effort: Effort, progress: Progress) -> Marginals:
    """Stages double in length, and all but the last two are burn-in. The chains' spread gives the error."""
    size = field.graph.size
    chains = parallel_map(lambda child: Chain(field, child), spawn(rng, _chain_count(size)))
    # On a large map a cluster update costs most, so a step has three times the sweeps.
    first = _FIRST_STAGE if size < _MANY_SITES else _FIRST_STAGE // 3
    most = int(np.clip(effort.site_steps / (size * len(chains)), 3 * first, 2 * effort.draws))
    done, steps = 0, first
    earlier: tuple[int, list[np.ndarray]] = (0, [])

    def run_stage(chain: Chain) -> np.ndarray:
        for step in range(steps):
            progress.check()
            if chain is chains[0]:
                progress.update((done + step) / most)
            chain.step(tally=True, rounds=1 if size < _MANY_SITES else 3)
        return chain.marginals()

    while True:
        means = parallel_map(run_stage, chains)
        done += steps
        if earlier[1]:
            # The very first stage is never used: it holds the start.
            share = earlier[0] / (earlier[0] + steps) if earlier[0] > first else 0.0
            each = np.array([share * old + (1 - share) * new for old, new in zip(earlier[1], means)])
            pooled, variance = each.mean(axis=0), each.var(axis=0, ddof=1) / len(chains)
            if variance.sum() * effort.draws <= np.sum(pooled * (1 - pooled)) or done >= most:
                break
        earlier, steps = (steps, means), min(2 * steps, most - done)
    # A mean absolute deviation is √(2/π) of a standard one; few chains understate the latter.
    error = float(np.sqrt(variance.max(axis=1)).mean()) * (1.0 if len(chains) == 2 else 0.87)
    note = (
        f"Probabilities by MCMC with cluster updates ({len(chains)} chains of {done:,} steps). "
        f"Their Monte Carlo error is about {error:.4f} on average."
    )
    return Marginals(np.clip(pooled, 0, 1), Method.MCMC, error <= _CONVERGED_ERROR, note)
