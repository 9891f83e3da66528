"""The spread of the lasting site effects: log density -a² / 2s² - k (exp a - 1 - a).

With k = 0 the sites' levels are log-normal, and with a large s they are gamma. Many empty sites widen a
normal on both sides, and its upper tail then inflates every site that was seldom counted. Fitting k as well
makes the prior's mean of exp a agree with the sites' own.
"""

from __future__ import annotations

import numpy as np

from .hyperparameters import SITE, SITE_SHAPE
from .tilted import StandIns

# Nodes in s.d. of the Gaussian at the mode, spread ever wider since the lower tail may be far longer.
_STEPS = np.linspace(-3.2, 2.4, 41)
_NODES, _LOG_WIDTHS = np.sinh(_STEPS), np.log(np.cosh(_STEPS))


def _terms(values: np.ndarray, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    normal = effects**2 * np.exp(-2 * values[SITE]) / 2
    return normal, np.exp(values[SITE_SHAPE]) * (np.expm1(np.minimum(effects, 60.0)) - effects)


def log_density(values: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Up to a constant."""
    normal, gamma = _terms(values, effects)
    return -normal - gamma


def _tilt(values: np.ndarray, heard: StandIns) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights, `(41, n)`, of each site's effect given what its counts say of it."""
    normal, shape = np.exp(-2 * values[SITE]) + heard.precision, np.exp(values[SITE_SHAPE])
    # Newton's method falls steadily to the mode from this bound above it.
    mode = np.maximum(np.minimum(heard.shift / normal, np.log1p(np.abs(heard.shift) / shape)), 0)
    for _ in range(12):
        curvature = normal + shape * np.exp(mode)
        mode += (heard.shift - normal * mode - shape * np.expm1(mode)) / curvature
    nodes = mode + _NODES[:, None] / np.sqrt(curvature)
    logs = log_density(values, nodes) + nodes * (heard.shift - heard.precision * nodes / 2)
    weights = np.exp(logs - logs.max(axis=0) + _LOG_WIDTHS[:, None])
    return nodes, weights / weights.sum(axis=0)


def match(values: np.ndarray, heard: StandIns) -> tuple[StandIns, np.ndarray]:
    """Each site's Gaussian stand-in for the prior, and `(2, n)` slopes of its evidence in log s and log k."""
    with_none = StandIns(*(np.append(own, 0.0) for own in heard))
    nodes, weights = _tilt(values, with_none)
    mean = (weights * nodes).sum(axis=0)
    variance = (weights * (nodes - mean) ** 2).sum(axis=0)
    normal, gamma = _terms(values, nodes)
    slopes = (weights * np.array([2 * normal, -gamma])).sum(axis=1)
    precision = np.maximum(1 / variance[:-1] - heard.precision, np.exp(-2 * values[SITE]))
    shift = mean[:-1] * (precision + heard.precision) - heard.shift
    return StandIns(precision, shift), slopes[:, :-1] - slopes[:, -1:]
