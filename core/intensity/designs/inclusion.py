"""The rejection design's acceptance surface (Liu and Vanhatalo, section 5.2)."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ... import arguments
from ...errors import InputError
from ...placement.surface import Surface
from ...progress import SILENT, Progress
from ...region import Region
from ..scene import Scene, as_maps, check_scene, check_size, known_cells

# With a mean acceptance below this, most sites fall on a few hundredths of the area.
_CROWDED = 0.02


class Rule(IntEnum):
    """What the acceptance is in proportion to: the expected intensity, capped or not; μ; or a constant."""

    TRUNCATED_INTENSITY = 0
    INTENSITY = 1
    LATENT_MEAN = 2
    NONE = 3


@dataclass(frozen=True)
class Inclusion:
    """How the field's mean μ and variance σ² become an acceptance (Liu and Vanhatalo, section 5.2).

    The expected intensity is exp(μ + `variance_factor` σ²); `p_max` caps it at a share of its peak.
    """

    rule: Rule = Rule.TRUNCATED_INTENSITY
    p_max: float = 0.5
    variance_factor: float = 0.5

    def __post_init__(self) -> None:
        arguments.number("p_max", self.p_max, high=1, above=0)
        arguments.number("variance_factor", self.variance_factor, 0)
        arguments.keep(self, rule=arguments.choice("rule", self.rule, Rule))


def acceptance_surface(
    scene: Scene, inclusion: Inclusion | None = None, progress: Progress = SILENT
) -> Surface:
    """For `draw_sites`: the acceptance of each cell and day by the rule, scaled so that the highest is 1."""
    check_scene(scene)
    inclusion = arguments.instance("inclusion", Inclusion() if inclusion is None else inclusion, Inclusion)
    if inclusion.rule == Rule.NONE:
        return scene.everywhere
    mean, variance = scene.moments(progress=progress)
    if not len(scene.field.anchors) and (scene.offset is None or len(scene.offset) == 1):
        mean, variance = mean[:1], variance[:1]  # all days are alike
    if inclusion.rule == Rule.LATENT_MEAN or not scene.is_log:
        values = mean - min(mean.min(), 0)
    else:
        values = mean + np.float32(inclusion.variance_factor) * scene.tamed(variance)
        # A cell on the outline may hold no ground at all, so it must not set the scale.
        values -= values[:, scene.region.inside.ravel()[scene.cells]].max()
        np.exp(np.minimum(values, 0, out=values), out=values)
    if not values.any():
        return scene.everywhere
    values /= values.max()
    if inclusion.rule == Rule.TRUNCATED_INTENSITY:
        np.minimum(values / np.float32(inclusion.p_max), 1, out=values)
    if values.mean() < _CROWDED:
        progress.warn(
            f"The acceptance averages only {values.mean():.2%} of its highest value, so the sites will crowd "
            "into a small part of the area or season. To spread them, truncate it with a lower `p_max`."
        )
    return scene.surface(values)


def weight_surface(
    region: Region, weights: list[np.ndarray], steps: int = 1, name: str = "", progress: Progress = SILENT
) -> Surface:
    """Acceptance in proportion to `(rows, cols)` weights: one map, or one for each of the `steps`.

    NaN is no data. `name` is what messages call the weights.
    """
    check_size(region, steps)
    weights = as_maps("weights", weights, region)
    if len(weights) not in (1, steps):
        raise InputError(f"`weights` has {len(weights)} maps for {steps} step(s). Give one, or one a step.")
    what = f"the weights '{name}' (`weights`)"
    cells = known_cells(region, weights, what, progress)
    values = np.array([band.ravel()[cells] for band in weights])
    if values.min() < 0:
        raise InputError(
            f"There are negative values in {what}, down to {values.min():g}. Weights must be zero or more: "
            "set placeholders as no data, or give logarithms as the prior mean (`mean`)."
        )
    if not values.any():
        raise InputError(
            f"All of {what} are zero in the study area, so no site can be accepted. Check the raster."
        )
    return Surface.over(region, cells, (values / values.max()).astype(np.float32), steps)
