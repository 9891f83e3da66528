"""Train a policy, then measure it beside its rivals on maps that training never saw."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ... import arguments, lsdp
from ...errors import InputError
from ...progress import SILENT, Progress
from ...seeds import Seed, generator, spawn
from ..potts.inference import infer
from .effort import Effort, effort_for
from .limits import check_size, count_states
from .policy import Origin, Policy, make_rule
from .problem import SearchProblem
from .settings import Settings, Solver
from .simulation.enumeration import Enumeration
from .simulation.evaluation import Outcome, measure, measure_exactly, merit
from .simulation.features import Outlook
from .simulation.playing import draw_worlds
from .simulation.rollouts import Arena
from .simulation.rules import ByGains, Kind, MostUncertain, Rule, Tree
from .solvers import backward_induction, states
from .solvers.least_squares import GainLearner, Practice, SiteLearner, static_design
from .solvers.td_lambda import temporal_differences

# A long campaign shares one set of weights between neighbouring steps, so that each set has enough data.
_STAGES, _SITE_STAGES = 8, 64
# A short campaign has weights for each step, and in a small area, for each site too.
_SHORT_CAMPAIGN, _SITE_WEIGHTS_UP_TO = 12, 100
_NO_CURVE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Training:
    """A policy with its `outcome`, and those of its rivals on the same maps.

    The rivals are `untrained` value of information, the `most_uncertain` site (BP-max) and `random` search.
    `curve` is the score of each candidate on the training maps, the start first; it is empty for the exact
    methods. With `kept_start`, nothing better than untrained value of information was found, so the policy
    is just that.
    """

    policy: Policy
    outcome: Outcome
    untrained: Outcome
    most_uncertain: Outcome
    random: Outcome
    curve: np.ndarray
    kept_start: bool


def train(
    problem: SearchProblem,
    rng: Seed,
    settings: Settings | None = None,
    progress: Progress = SILENT,
) -> Training:
    """Find a policy for the campaign (Bonneau et al. 2013), and measure it on maps that training never saw.

    The default is least-squares dynamic programming, starting from value of information: the worth of a
    search is a weighted sum of its features, and each stage's weights are fitted to simulated campaigns, from
    the last stage back. A problem too large for the solver raises `InputError` at once.
    `rng` is an integer seed or a generator.
    """
    settings, rng = arguments.instance("settings", settings or Settings(), Settings), generator(rng)
    arguments.instance("problem", problem, SearchProblem).check()
    check_size(problem, settings)
    effort = effort_for(problem, settings)
    setting_up, learning, testing = spawn(rng, 3)
    marginals = infer(problem.field, setting_up, progress=progress.part(0, 0.03)).probabilities
    # Rounded as the policy file holds them, so that the policy measured is the policy stored.
    arena = Arena(problem, np.round(marginals, 7), progress)
    outlook, enumeration = Outlook(arena), Enumeration(problem) if effort.enumerate_maps else None
    if problem.target is not None:
        _set_stopping_point(
            ByGains(arena, outlook), enumeration, effort, setting_up, progress.part(0.03, 0.1)
        )
    kind, decisions, curve = _decide(
        arena, outlook, enumeration, settings, effort, learning, progress.part(0.1, 0.7)
    )

    progress.info(f"Measuring the policy and its rivals on {effort.test_maps:,} fresh maps.")
    worlds = draw_worlds(problem, effort.test_maps, testing, progress)
    untrained, most_uncertain, random = (
        measure(rule, worlds, enumeration, progress.part(0.7 + 0.07 * place, 0.77 + 0.07 * place))
        for place, rule in enumerate((ByGains(arena, outlook), MostUncertain(arena), Rule(arena)))
    )
    rule, outcome = make_rule(arena, outlook, kind, decisions), untrained
    kept_start = kind == Kind.GAINS and curve.argmax() == 0
    if kind == Kind.TREE and enumeration is not None:
        outcome = measure_exactly(rule, enumeration, progress)
    elif not kept_start:
        outcome = measure(rule, worlds, enumeration, progress.part(0.91, 1))
    if kind == Kind.GAINS and merit(outcome, problem, arena.unit_cost) <= merit(
        untrained, problem, arena.unit_cost
    ):
        decisions, outcome, kept_start = ByGains(arena, outlook).weights, untrained, True
    policy = Policy(
        settings.solver,
        kind,
        decisions,
        Origin.of(problem.survey, problem.model, problem.places),
        {each.name: getattr(problem, each.name) for each in fields(problem)[3:]},
        problem.survey.visits,
        problem.survey.seen,
        arena.marginals,
        None if problem.target is None else float(arena.stop_at),
        outcome.mean("correct"),
        outcome.standard_error("correct"),
    )
    return Training(policy, outcome, untrained, most_uncertain, random, curve, bool(kept_start))


def _set_stopping_point(
    rule: Rule, enumeration: Enumeration | None, effort: Effort, rng: np.random.Generator, progress: Progress
) -> None:
    """A crew stops by its quick probabilities. Shift that point by however much they misjudge the map."""
    arena, problem = rule.arena, rule.arena.problem
    target, sites = arena.stop_at, problem.stake.sum()
    if arena.first.totals[0, 0] >= target - 1e-9:
        raise InputError(
            "Without any search, the map is already expected to have "
            f"{arena.first.totals[0, 0] / sites:.1%} of the sites right. Raise `target` above that, "
            "or search nothing."
        )
    worlds = draw_worlds(problem, max(effort.test_maps // 4, 8), rng, progress)
    for done in range(2):
        outcome = measure(rule, worlds, enumeration, progress.part(done / 2, done / 2 + 0.5))
        flattery = outcome.mean("claimed") - outcome.mean("correct")
        arena.stop_at = float(np.clip(target + flattery, (arena.first.totals[0, 0] + target) / 2, sites))


def _decide(
    arena: Arena,
    outlook: Outlook,
    enumeration: Enumeration | None,
    settings: Settings,
    effort: Effort,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Kind, np.ndarray | Tree, np.ndarray]:
    problem, solver = arena.problem, settings.solver
    if enumeration is not None and solver == Solver.EXACT_STATIC:
        return Kind.TREE, backward_induction.best_static(problem, enumeration, progress), _NO_CURVE
    if enumeration is not None and solver in (Solver.EXACT_ADAPTIVE, Solver.TD):
        counts, share = count_states(problem, solver), 0.3 if solver == Solver.TD else 1
        table = states.list_states(problem, enumeration, counts, arena.unit_cost, progress.part(0, share))
        if solver == Solver.EXACT_ADAPTIVE:
            return Kind.TREE, backward_induction.best_adaptive(table, progress), _NO_CURVE
        learning = progress.part(share, 1)
        return Kind.TREE, *temporal_differences(table, effort.iterations, effort.exploration, rng, learning)

    progress.info(
        f"Training: {effort.iterations:,} iterations of {effort.episodes:,} simulated campaigns each."
    )
    pool, trials = (draw_worlds(problem, count, rng, progress) for count in (effort.pool, effort.trials))
    practice = Practice(arena, outlook, enumeration, pool, trials, effort.episodes, effort.exploration)
    learner: GainLearner | SiteLearner
    if solver == Solver.LSDP_STATIC:
        kind, learner = Kind.STATIC, SiteLearner(practice, static_design(practice, progress), static=True)
    elif settings.by_site:
        stages = 1 if solver == Solver.LSPI else min(problem.horizon, _SITE_STAGES)
        kind, learner = Kind.PAPER, SiteLearner(practice, np.ones((stages, problem.size)), static=False)
    else:
        short = problem.horizon <= _SHORT_CAMPAIGN
        stages, site_weights = (
            problem.horizon if short else _STAGES,
            short and problem.size <= _SITE_WEIGHTS_UP_TO,
        )
        kind, learner = Kind.GAINS, GainLearner(practice, stages, site_weights)
    solution = lsdp.solve(
        learner,
        learner.start,
        learner.fitting,
        effort.iterations,
        rng,
        progress,
        fit=lsdp.stationary_fit if solver == Solver.LSPI else lsdp.backward_fit,
        guesses=learner.guesses() if effort.iterations else (),
    )
    return kind, learner.deciding(solution.weights), solution.tried
