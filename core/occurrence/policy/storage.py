"""The POLICY file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ... import arguments, modelfile
from ...modelfile import Document
from ..potts.field import MAX_BETA
from ..survey import MAX_CLASSES, NOT_SEEN
from .policy import Origin, Policy
from .problem import MAX_SITES, Criterion
from .settings import Solver
from .simulation import features
from .simulation.rules import STOP, Kind, Tree

FORMAT = modelfile.FileFormat("nextsite-search-policy", 1, "a search policy", "policy.save")
_TINY = 1e-300


def _short(values: np.ndarray | None) -> np.ndarray | None:
    """Values for each site; just the first if they are all the same."""
    if values is None:
        return None
    values = values.astype(int) if values.dtype == bool else values
    return values[:1] if (values == values[0]).all() else values


def save(policy: Policy, path: str | Path) -> None:
    """Write a policy file, whole or not at all."""
    modelfile.save(path, dumps(policy))


def dumps(policy: Policy) -> str:
    """The text of a policy file."""
    origin, decisions, terms = policy.origin, policy.decisions, dict(sorted(policy.terms.items()))
    if terms["cost"] is not None:
        terms["cost"] = np.where(np.isfinite(terms["cost"]), terms["cost"], 0)
    terms.update({name: _short(terms[name]) for name in ("cost", "accessible", "interest")})
    if terms["start"] is not None:
        terms["start"] = np.ravel(terms["start"])
    terms["criterion"] = Criterion(terms["criterion"]).name.lower()
    rule: dict[str, Any] = {"kind": policy.kind.value, "stop_at": policy.stop_at}
    if isinstance(decisions, Tree):
        rule.update(sites=decisions.sites, children=decisions.children)
    else:
        rule.update(features=features.NAMES if policy.kind == Kind.GAINS else None, weights=decisions)
    arguments.instance("policy", policy, Policy, "Take the `policy` of a `train`.")
    content = {
        "method": policy.solver.name.lower(),
        "value": policy.value,
        "value_se": policy.value_se,
        "area": {"sites": len(policy.visits), "links": origin.links, "landmarks": origin.landmarks},
        "model": {
            "classes": policy.marginals.shape[1],
            "couplings": origin.couplings,
            **{name: _short(getattr(origin, name)) for name in ("alphas", "detection", "passive_detection")},
        },
        "before": {name: _short(getattr(policy, name)) for name in ("visits", "seen", "marginals")},
        "campaign": terms,
        "rule": rule,
    }
    return modelfile.dumps(FORMAT, content)


def _each_site(file: Document, key: str, shape: tuple[int, ...], low: float, high: float) -> np.ndarray:
    values = file.array(key, (None, *shape[1:]), low, high)
    if len(values) not in (1, shape[0]):
        raise file.damaged(f"'{key}' has the wrong shape")
    return np.broadcast_to(values, shape).copy()


def _whole(file: Document, key: str, values: np.ndarray) -> np.ndarray:
    if (values % 1).any():
        raise file.damaged(f"'{key}' holds a number that is not whole")
    return values.astype(np.int64)


def _named(file: Document, key: str, choices: Any) -> Any:
    name = file.text(key).upper()
    if name not in choices.__members__:
        raise file.damaged(f"'{key}' is not one that NextSite knows")
    return choices[name]


def _terms(file: Document, size: int, classes: int) -> dict[str, Any]:
    cost = _each_site(file, "cost", (size,), 0, 1e300) if file.has("cost") else None
    terms: dict[str, Any] = {
        "count": file.integer("count", 1, 2**31) if file.has("count") else None,
        "cost": None if cost is None else np.where(cost > 0, cost, np.nan),
        "class_costs": file.array("class_costs", (classes,), _TINY) if file.has("class_costs") else None,
        "strict_budget": file.flag("strict_budget"),
        "revisit": file.flag("revisit"),
        "start": file.array("start", (2,)) if file.has("start") else None,
        "per_step": file.integer("per_step", 1, MAX_SITES),
        "criterion": _named(file, "criterion", Criterion),
        "miss_cost": file.number("miss_cost", 1e-6, 1e6),
    }
    for name, high in (("budget", 1e300), ("longest_move", 1e100), ("target", 1)):
        terms[name] = file.number(name, 0, high) if file.has(name) else None
    for name in ("accessible", "interest"):
        terms[name] = _each_site(file, name, (size,), 0, 1) > 0 if file.has(name) else None
    return terms


def _decisions(file: Document, kind: Kind, size: int, classes: int) -> np.ndarray | Tree:
    if kind == Kind.TREE:
        sites = _whole(file, "sites", file.array("sites", (None,), STOP, size - 1))
        children = file.array("children", (len(sites), classes), -1, len(sites) - 1)
        if not len(sites):
            raise file.damaged("'sites' is empty")
        return Tree(sites, _whole(file, "children", children))
    weights = file.array("weights", (None, None), -1e30, 1e30)
    widths = (features.COUNT, features.COUNT + size) if kind == Kind.GAINS else (size,)
    if not len(weights) or weights.shape[1] not in widths:
        raise file.damaged("'weights' has the wrong shape")
    if kind == Kind.GAINS and tuple(file.texts("features")) != features.NAMES:
        raise file.damaged("'features' are not those that NextSite knows")
    return weights


def load(path: str | Path) -> Policy:
    """Open a policy file, and check every value in it."""
    file = modelfile.load(path, FORMAT)
    area, model, before, rule = map(file.section, ("area", "model", "before", "rule"))
    size, classes = area.integer("sites", 1, MAX_SITES), model.integer("classes", 2, MAX_CLASSES)
    origin = Origin(
        area.text("links"),
        area.array("landmarks", (9, 3), -1e100, 1e100),
        model.array("couplings", (2,), 0, MAX_BETA),
        _each_site(model, "alphas", (size, classes - 1), -1e300, 1e300),
        _each_site(model, "detection", (size,), 0, 1),
        _each_site(model, "passive_detection", (size,), 0, 1),
    )
    marginals = _each_site(before, "marginals", (size, classes), 0, 1)
    if np.abs(marginals.sum(axis=1) - 1).max() > 1e-3:
        raise file.damaged("'marginals' do not sum to 1")
    kind = _named(rule, "kind", Kind)
    return Policy(
        _named(file, "method", Solver),
        kind,
        _decisions(rule, kind, size, classes),
        origin,
        _terms(file.section("campaign"), size, classes),
        _whole(file, "visits", _each_site(before, "visits", (size,), 0, 2**30)).astype(np.int32),
        _whole(file, "seen", _each_site(before, "seen", (size,), NOT_SEEN, classes - 1)).astype(np.int8),
        marginals,
        rule.number("stop_at", 0, size) if rule.has("stop_at") else None,
        file.number("value", 0),
        file.number("value_se", 0),
    )
