"""How good a rule is, by proper marginals and never by the quick ones that it plans with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from ....progress import Progress
from ...potts.belief_propagation import propagate
from ...potts.field import Field
from ...potts.inference import Effort, Method, infer, is_weakly_coupled
from ...potts.mcmc import Chain
from ..problem import SHORTFALL_SEARCHES, Criterion, SearchProblem
from .enumeration import CHANCE, CORRECT, CRITERION, Enumeration
from .playing import Worlds, over_worlds, play, play_every_branch
from .rollouts import Crews
from .rules import Rule

MEASURES = ("correct", "criterion", "searches", "cost", "reached", "claimed")
_MAPPING = Effort(draws=100, site_steps=1e6)


@dataclass(frozen=True, eq=False)
class Outcome:
    """How campaigns under one rule ended. With `chances`, they are all that can happen.

    `values` has a row for each campaign, of six measures: the "correct" sites of interest, the "criterion",
    the "searches" made, their "cost", "reached" (1 if it stopped at its target) and "claimed" (the correct
    sites that the crew itself expected). `searched` is the share of the campaigns that searched each site.
    """

    values: np.ndarray
    searched: np.ndarray
    chances: np.ndarray | None = None

    def of(self, measure: str) -> np.ndarray:
        """One measure of every campaign."""
        return self.values[:, MEASURES.index(measure)]

    def mean(self, measure: str) -> float:
        return float(np.average(self.of(measure), weights=self.chances))

    def standard_error(self, measure: str) -> float:
        """Of the `mean`; 0 where that is exact."""
        return 0.0 if self.chances is not None else _standard_error(self.of(measure))

    def lead_over(self, other: Outcome, measure: str) -> tuple[float, float]:
        """The difference of the means and its standard error. Simulated campaigns are paired by map."""
        lead = self.mean(measure) - other.mean(measure)
        if self.chances is None and other.chances is None:
            return lead, _standard_error(self.of(measure) - other.of(measure))
        return lead, max(self.standard_error(measure), other.standard_error(measure))


def _standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def merit(outcome: Outcome, problem: SearchProblem, unit_cost: float) -> float:
    """What training maximises: the criterion, or with a target, minus the cost and any shortfall."""
    if problem.target is None:
        return outcome.mean("criterion")
    short = np.maximum(problem.target_sites - outcome.of("correct"), 0) * (1 - outcome.of("reached"))
    return -outcome.mean("cost") - SHORTFALL_SEARCHES * unit_cost * np.average(short, weights=outcome.chances)


def measure(rule: Rule, worlds: Worlds, enumeration: Enumeration | None, progress: Progress) -> Outcome:
    """Play the rule in each world, and score the map that its results give."""

    def part(own: Worlds, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        crews = play(rule, own, rng, progress)
        if enumeration is not None:
            scores = enumeration.appraise_crews(crews, progress.quiet())[:, [CORRECT, CRITERION]]
        else:
            scores = np.array([_score(crews, row, own, progress.quiet()) for row in range(len(own))])
        return _rows(crews, scores), (crews.visits > 0).sum(axis=0)

    values, searched = zip(*over_worlds(part, worlds, progress))
    return Outcome(np.concatenate(values), np.sum(searched, axis=0) / len(worlds))


def measure_exactly(rule: Rule, enumeration: Enumeration, progress: Progress) -> Outcome:
    """The same over every run of results, each with its chance."""
    values, chances, searched = [], [], np.zeros(rule.arena.problem.size)
    for crews in play_every_branch(rule, progress):
        scores = enumeration.appraise(enumeration.records(crews), progress.quiet())
        values.append(_rows(crews, scores[:, [CORRECT, CRITERION]]))
        chances.append(scores[:, CHANCE])
        searched += chances[-1] @ (crews.visits > 0)
    return Outcome(np.concatenate(values), searched, np.concatenate(chances))


def _rows(crews: Crews, scores: np.ndarray) -> np.ndarray:
    problem = crews.arena.problem
    reached = crews.satisfied(np.arange(len(crews)))
    if crews.tree is not None and problem.target is not None:
        reached = scores[:, 0] >= problem.target_sites - 1e-9
    return np.column_stack([scores, crews.taken, crews.spent, reached, crews.totals[:, 0]])


def _field_after(crews: Crews, row: int) -> Field:
    problem, seen = crews.arena.problem, crews.seen[row]
    log_weight, searched = problem.field.log_weight.copy(), np.flatnonzero(crews.visits[row])
    likelihood = np.ones((len(searched), problem.classes))
    likelihood[:, 1] = (1 - problem.detection[searched]) ** crews.visits[row, searched]
    settled = seen[searched] >= 0
    likelihood[settled] = np.eye(problem.classes)[seen[searched][settled]]
    with np.errstate(divide="ignore"):
        log_weight[searched] += np.log(likelihood)
    return Field(problem.field.graph, log_weight, problem.field.beta, problem.field.beta_y)


def _score(crews: Crews, row: int, worlds: Worlds, progress: Progress) -> tuple[float, float]:
    """The map is drawn without sight of the truth, and scored against it, so no error can flatter it.

    The true map is itself a draw given the results. So is every step of a chain that starts from it, and
    averaging over those steps takes out most of the luck without any bias.
    """
    problem, field = crews.arena.problem, _field_after(crews, row)
    rng = np.random.default_rng([worlds.luck[row], np.uint64(1)])
    if is_weakly_coupled(field):
        marginals = propagate(field, progress)[0]
    else:
        marginals = infer(field, rng, Method.MCMC, progress, _MAPPING).probabilities
    mapped = np.argmax(marginals * problem.worth, axis=1)
    chain = Chain(field, rng, worlds.maps[row])
    for _ in range(8 if field.lattice is not None else 24):
        progress.check()
        chain.sweep(tally=True)
    right = chain.marginals()[np.arange(problem.size), mapped] * problem.stake
    if problem.criterion == Criterion.ENTROPY:
        return right.sum(), -entr(marginals).sum(axis=1) @ problem.stake
    return right.sum(), right @ problem.worth[mapped]
