"""A trained policy: its decisions, the campaign that it is for, and what it knows of its area and model."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ..places import Places
from ..potts.model import PottsModel
from ..survey import NOT_SEEN, Survey
from .problem import SearchProblem
from .settings import Solver
from .simulation.features import Outlook
from .simulation.rollouts import Arena
from .simulation.rules import ByGains, BySite, ByTree, Kind, Rule, Static, Tree

_RETRAIN = "or train a policy for these inputs"


@dataclass(frozen=True, eq=False)
class Origin:
    """Enough of an area and a model to know them again.

    `links` is a digest of the graph, `landmarks` the earth-centred positions of a few sites, and `alphas`
    the `(sites, classes - 1)` α of each site, with its treatment and covariates.
    """

    links: str
    landmarks: np.ndarray
    couplings: np.ndarray
    alphas: np.ndarray
    detection: np.ndarray
    passive_detection: np.ndarray

    @classmethod
    def of(cls, survey: Survey, model: PottsModel, places: Places) -> Origin:
        size, (pairs, directions) = survey.graph.size, survey.graph.edges
        links = np.column_stack([pairs, directions]).astype("<i8")
        return cls(
            hashlib.sha256(np.ascontiguousarray(links).tobytes()).hexdigest(),
            places.positions(np.linspace(0, size - 1, 9).astype(np.int64)),
            np.array([model.beta, model.beta_y]),
            survey.design() @ model.coefficients.T,
            np.array(survey.next_detection()),
            np.broadcast_to(np.asarray(survey.passive_detection, dtype=float), size) * (survey.classes == 2),
        )

    def check(self, survey: Survey, model: PottsModel, places: Places) -> None:
        """Refuse any other area or model."""
        size, classes = len(self.alphas), self.alphas.shape[1] + 1
        area = f"Give the `graph` and `places` of its training, {_RETRAIN}."
        if survey.graph.size != size:
            raise InputError(
                f"The policy was trained for another area: it has {size:,} sites, and this one has "
                f"{survey.graph.size:,}. {area}"
            )
        now = Origin.of(survey, model, places)
        if now.links != self.links:
            raise InputError(f"The policy was trained for an area of another shape or neighbours. {area}")
        apart = np.linalg.norm(now.landmarks - self.landmarks, axis=1).max()
        # Two installs of PROJ may shift a datum differently, by a few metres.
        if not apart <= min(5, 0.01 * float(np.linalg.norm(np.ptp(self.landmarks, axis=0)))) + 1e-3:
            raise InputError(f"The policy was trained for another area, up to {apart:,.0f} m away. {area}")
        if survey.classes != classes:
            raise _other_model("number of classes", classes, survey.classes)
        for name, then, given in (
            ("β", self.couplings, now.couplings),
            ("α (with treatment and covariates)", self.alphas, now.alphas),
            ("`detection`", self.detection, now.detection),
            ("`passive_detection`", self.passive_detection, now.passive_detection),
        ):
            worst = np.abs(then - given).argmax()
            if abs(then.flat[worst] - given.flat[worst]) > 1e-4:
                raise _other_model(name, then.flat[worst], given.flat[worst])


def _other_model(name: str, then: float, now: float) -> InputError:
    return InputError(
        f"The policy was trained for another model: its {name} was {then:.5g}, and here it is {now:.5g}. "
        f"Give the `model`, or the stated values, and the detection rates of its training, {_RETRAIN}."
    )


@dataclass(frozen=True, eq=False)
class Policy:
    """Made by `train`, stored by `dumps` and `load`, and followed by a `Follower`.

    `terms` holds the fields of its `SearchProblem` other than the survey, the model and the places. `visits`
    and `seen` are the surveys that it was trained after, and `marginals` the probabilities that they gave.
    With a target, it stops at `stop_at` expected correct sites. `value` is its measured correct sites.
    """

    solver: Solver
    kind: Kind
    decisions: np.ndarray | Tree
    origin: Origin
    terms: dict[str, Any]
    visits: np.ndarray
    seen: np.ndarray
    marginals: np.ndarray
    stop_at: float | None
    value: float
    value_se: float

    @property
    def starts_unsearched(self) -> bool:
        """Whether it was trained before any survey."""
        return not self.visits.any() and bool((self.seen == NOT_SEEN).all())

    def rule(self, survey: Survey, model: PottsModel, places: Places, progress: Progress) -> Rule:
        """Its decisions, ready to use on this area and model, which must be its own."""
        self.origin.check(survey, model, places)
        problem = SearchProblem(
            replace(survey, visits=self.visits, seen=self.seen), model, places, **self.terms
        )
        problem.check()
        arena = Arena(problem, self.marginals, progress)
        if self.stop_at is not None:
            arena.stop_at = self.stop_at
        return make_rule(arena, Outlook(arena), self.kind, self.decisions)


def make_rule(arena: Arena, outlook: Outlook, kind: Kind, decisions: np.ndarray | Tree) -> Rule:
    if isinstance(decisions, Tree):
        return ByTree(arena, outlook, decisions)
    if kind == Kind.GAINS:
        return ByGains(arena, outlook, decisions)
    return (Static if kind == Kind.STATIC else BySite)(arena, decisions)
