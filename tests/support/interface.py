"""The public interface as plain data, and what a later one would break of it."""

import enum
import importlib
import inspect

from nextsite.processing_provider.handover.compat import is_null
from nextsite.processing_provider.parameters.kinds import is_optional

PACKAGES = ("occurrence", "occurrence.policy", "intensity", "monitoring", "sampling", "absence")
# The shared modules whose names the packages' signatures take or raise.
SHARED = {
    "errors": ("NextSiteError", "InputError", "Cancelled"),
    "geodesy": ("Ground",),
    "grid": ("Grid",),
    "region": ("Region",),
    "progress": ("Progress",),
    "placement.spacing": ("SiteRules",),
}


def _parameter(each):
    default = None if is_null(each.defaultValue()) else each.defaultValue()
    required = default is None and not is_optional(each) and not each.isDestination()
    described = {"type": each.type(), "default": default, "required": required}
    return {**described, "choices": each.options()} if each.type() == "enum" else described


def _signature(function):
    """Names in order, with `=` after those that have a default and `*` before those that must be named."""
    parameters = inspect.signature(function).parameters.values()
    return ["*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in parameters]


def _public(thing):
    if inspect.isclass(thing) and issubclass(thing, enum.Enum):
        return {member.name: member.value for member in thing}
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        members = {name: getattr(thing, name) for name in vars(thing) if not name.startswith("_")}
        described = {name: {"signature": _signature(m)} if callable(m) else {} for name, m in members.items()}
        return {"signature": _signature(thing), "members": described}
    return {"signature": _signature(thing)} if inspect.isfunction(thing) else {}


def describe(provider):
    algorithms = {
        algorithm.name(): {
            "parameters": {each.name(): _parameter(each) for each in algorithm.parameterDefinitions()},
            "outputs": {each.name(): each.type() for each in algorithm.outputDefinitions()},
        }
        for algorithm in provider.algorithms()
    }
    core = {}
    for name in (*PACKAGES, *SHARED):
        module = importlib.import_module(f"nextsite.core.{name}")
        core[name] = {each: _public(getattr(module, each)) for each in SHARED.get(name) or module.__all__}
    return {"algorithms": algorithms, "core": core}


def breaks(released, current, where=""):
    """Each way in which a script for `released` would fail on `current`. Additions are allowed."""
    kind = where.rsplit("/", 1)[-1]
    if kind == "signature":
        named = {each.strip("=") for each in released if each.startswith("*")}
        placed = [each.strip("=") for each in released if not each.startswith("*")]
        now = [each.strip("=") for each in current]
        newly_required = [each for each in current if not each.endswith("=") and each not in released]
        return [] if now[: len(placed)] == placed and named <= set(now) and not newly_required else [where]
    if kind == "choices":
        return [] if current[: len(released)] == released else [where]
    if not isinstance(released, dict):
        return [] if released == current else [where]
    found = [f"{where}/{key}" for key in released if key not in current]
    if kind == "parameters":
        found += [f"{where}/{key}" for key, new in current.items() if key not in released and new["required"]]
    return found + [
        each
        for key in released.keys() & current.keys()
        for each in breaks(released[key], current[key], f"{where}/{key}")
    ]
