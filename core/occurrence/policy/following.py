"""Following a policy in the field: the results so far go in, and the next sites come out."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import arguments
from ...errors import InputError
from ...placement.spacing import Exclusion
from ...progress import SILENT, Progress
from ..places import Places, check_places
from ..potts.model import PottsModel
from ..search.request import Proposal, Request, check_shapes
from ..search.value_of_information import SearchValue
from ..survey import Survey
from .policy import Policy
from .simulation.playing import next_step, suppose
from .simulation.rules import STOP

_ONE = np.zeros(1, dtype=np.int64)


def _one(value: int) -> np.ndarray:
    """In 64 bits on every system, since a kernel is compiled again for each type that it meets."""
    return np.array([value], dtype=np.int64)


class Follower:
    """One crew that follows a policy. `survey` holds every result so far, those before training included.

    Records carry no order, so the policy is played again on them, which finds where the crew stands.
    `strayed` counts the searches that the policy would not have made in that way. Where there are none,
    `last_site` is where the crew stands.
    """

    def __init__(
        self, policy: Policy, survey: Survey, model: PottsModel, places: Places, progress: Progress = SILENT
    ) -> None:
        arguments.instance("policy", policy, Policy, "Take the `policy` of a `train`, or `load` one.")
        arguments.instance("model", model, PottsModel).check_suits(survey)
        check_places(places, survey.graph)
        self._rule = policy.rule(survey, model, places, progress)
        self.problem, self._progress = self._rule.arena.problem, progress
        # No trained rule draws from it.
        self._rng = np.random.default_rng(0)
        self._crew, self.strayed = self._rule.crews(1), 0
        self.last_site: int | None = None
        self._catch_up(survey)

    @property
    def searches(self) -> int:
        """Those of this campaign so far; `spent` is their cost."""
        return int(self._crew.taken[0])

    @property
    def spent(self) -> float:
        return float(self._crew.spent[0])

    @property
    def searches_left(self) -> int | None:
        return None if self.problem.count is None else max(self.problem.count - self.searches, 0)

    @property
    def budget_left(self) -> float | None:
        return None if self.problem.budget is None else self.problem.budget - self.spent

    def branch(self, survey: Survey) -> Follower:
        """A new crew with its whole budget, which is given the results in `survey` for nothing."""
        other = copy.copy(self)
        other._crew, other.strayed = self._rule.crews(1), 0
        results, reported = self._news(survey)
        for site in reported:
            other._learn(site, int(survey.seen[site]))
        for site, own in results.items():
            for result in own:
                other._learn(site, result)
        if results or reported:
            other._crew.node[:] = -1
        return other

    def record(self, sites: np.ndarray, results: np.ndarray) -> None:
        """Searches just made, in order: `(n,)` sites and their results."""
        sites = arguments.wholes("sites", sites, (None,), 0, self.problem.size - 1)
        results = arguments.wholes("results", results, sites.shape, 0, self.problem.classes - 1)
        for site, result in zip(sites.tolist(), results.tolist()):
            self._progress.check()
            self._crew.search(_ONE, _one(site), _one(result))
            self.last_site = site

    def _learn(self, site: int, result: int) -> None:
        self._crew.learn(_ONE, _one(site), _one(result))

    def _news(self, survey: Survey) -> tuple[dict[int, list[int]], list[int]]:
        """Each site's new results, misses first; and the sites with a find but no new search."""
        before = self.problem.survey
        visits, changed = survey.visits - before.visits, survey.seen != before.seen
        lacking = (visits < 0) | (changed & (before.seen >= 0))
        if lacking.any():
            raise InputError(
                f"The policy was trained after earlier surveys, and the results of {lacking.sum():,} of "
                "their site(s) are now missing or different. Give all the results so far, old and new, "
                "in `survey`, or train the policy again."
            )
        results = {}
        for site in np.flatnonzero(visits).tolist():
            count, seen = int(visits[site]), max(int(survey.seen[site]), 0)
            missed_first = survey.classes == 2 and changed[site] and self.problem.detection[site] < 1
            results[site] = [0 if missed_first else seen] * (count - 1) + [seen]
        return results, np.flatnonzero(changed & (visits == 0)).tolist()

    def _catch_up(self, survey: Survey) -> None:
        results, reported = self._news(survey)
        on_course = True
        while on_course and results:
            planned = [int(sites[0]) for _, sites in next_step(self._rule, self._crew, _ONE, self._rng)]
            done = [site for site in planned if site in results]
            self.record(np.array(done), np.array([results[site].pop(0) for site in done]))
            results = {site: own for site, own in results.items() if own}
            on_course = bool(done) and done == planned
        self.strayed = sum(map(len, results.values()))
        for site, own in results.items():
            self.record(np.full(len(own), site), np.array(own))
        for site in reported:
            self._learn(site, int(survey.seen[site]))
        if self.strayed or reported:
            self._crew.node[:] = -1

    @property
    def left_its_plan(self) -> bool:
        """Whether an exact or TD(λ) policy has no plan for these results, and uses value of information."""
        return self._crew.tree is not None and self._crew.node[0] < 0

    @property
    def finished(self) -> str | None:
        """Why the campaign is over, if it is."""
        crew, problem = self._crew, self.problem
        if self.searches_left == 0:
            return f"all its {problem.count:,} searches are made"
        if not crew.is_open.any():
            return "no site is left to search"
        if not (crew.is_open[0] & (problem.needed <= problem.spendable - self.spent)).any():
            return f"what is left of its budget of {problem.budget:g} pays for no search"
        if not self._rule.going_on(crew, _ONE)[0]:
            if problem.target is not None and (crew.tree is None or crew.allowed(_ONE).any()):
                return (
                    f"the map is expected to have reached the target of {100 * problem.target:.4g}% correct"
                )
            return "its plan is complete"
        return None

    def propose(self, survey: Survey, probabilities: np.ndarray, request: Request) -> Proposal:
        """`next_sites`, with their gains and expected costs under the survey's proper marginals."""
        problem, (sites, base) = self.problem, self.next_sites(request)
        value = SearchValue(
            problem.model.field(survey), probabilities, problem.detection, problem.miss_cost, problem.interest
        )
        gains = np.empty(len(sites))
        for rank, site in enumerate(sites.tolist()):
            gains[rank] = value.gains(np.array([site]))[0]
            value.plan(site)
        extra = probabilities[sites] @ (problem.factors - problem.factors[0]) * problem.detection[sites]
        ended = None
        if self.finished:
            ended = f"The policy's campaign is over: {self.finished}."
        elif base < (request.count or 1):
            ended = (
                f"The policy proposes {base} of the {request.count or 1} searches asked for: no other "
                "site fits what is left of its campaign, its longest move and the limits of this round."
            )
        return Proposal(sites, gains, problem.site_costs[sites] * (problem.factors[0] + extra), base, ended)

    def next_sites(self, request: Request) -> tuple[np.ndarray, int]:
        """The next searches in order, and how many of them come before the replacements.

        It reads the request's `count` (else one step), `budget` (for this batch), `start` (where the crew
        stands), `accessible`, `revisit`, `rules` and `legacy_sites`. Costs and aims are the policy's own.
        """
        check_shapes(self.problem.survey, request)
        stream = self._stream(request)
        base = [site for _, site in zip(range(request.count or self.problem.per_step), stream)]
        spares = self._spares(request, base) if base and request.rules.replacements else []
        return np.array(base + spares, dtype=np.int64), len(base)

    def _spares(self, request: Request, base: list[int]) -> list[int]:
        """Each is the policy's first choice if all the sites before it cannot be reached."""
        sites, wanted = list(base), len(base) + request.rules.replacements
        while len(sites) < wanted:
            site = next(self._stream(request, sites), None)
            if site is None:
                raise InputError(
                    f"Only {len(sites) - len(base)} of the {request.rules.replacements} replacements "
                    "fitted the policy's moves and budget, and `min_distance`. Ask for fewer."
                )
            sites.append(site)
        return sites[len(base) :]

    def _stream(self, request: Request, barred: list[int] | None = None) -> Iterator[int]:
        problem, view = self.problem, self._crew.take(_ONE)
        self._place(view.here, request)
        if not self._rule.going_on(view, _ONE)[0]:
            return
        for site in request.legacy_sites[view.is_open[0, request.legacy_sites]].tolist():
            view.learn(_ONE, _one(site), view.chances(_ONE, _one(site)).argmax(axis=1))
            view.is_open[0, site] = False
        usable = (
            np.ones(problem.size, dtype=bool) if request.accessible is None else request.accessible.copy()
        )
        if not request.revisit:
            usable &= (problem.survey.visits == 0) & (view.visits[0] == 0)
        exclusion = Exclusion(
            problem.places.ground, request.rules, problem.places.xy(np.arange(problem.size))
        )
        for site in barred or ():
            usable[site] = False
            exclusion.choose(site)
        limit = np.inf if request.budget is None else self.spent + request.budget * (1 + 1e-7)
        while True:
            self._progress.check()
            allowed = (
                view.allowed(_ONE) & usable & ~exclusion.blocked & (problem.needed <= limit - view.spent[0])
            )
            sites = self._rule.choose(view, _ONE, allowed, self._rng)
            if sites[0] == STOP:
                return
            yield int(sites[0])
            exclusion.choose(int(sites[0]))
            suppose(view, _ONE, sites)

    def _place(self, here: np.ndarray, request: Request) -> None:
        """Move the crew to the request's start, unless that is merely the campaign's start given again."""
        problem = self.problem
        if problem.longest_move is None:
            if request.start is not None:
                raise InputError(
                    "`start` has no effect, because the policy has no longest move. Leave it out."
                )
            return
        given = replace(problem, start=request.start).origin
        if request.start is not None and (self.strayed or not np.linalg.norm(given - problem.origin) < 1e-3):
            here[0] = given
        elif self.strayed:
            raise InputError(
                f"{self.strayed:,} search(es) are not those that the policy would have chosen one step at a "
                "time, so it cannot tell where the crew stands. Give the crew's last site as `start`."
            )
