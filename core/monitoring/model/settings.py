"""What a fit assumes, and how long it runs."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ... import arguments
from ...errors import InputError


class Dynamics(IntEnum):
    """Which model is fitted: Wikle and Royle's, or its extension with site and year effects.

    Automatic is the extension, unless priors for the published model are given.
    """

    AUTOMATIC = 0
    PUBLISHED = 1
    EFFECTS = 2


@dataclass(frozen=True)
class Priors:
    """The defaults are those of Wikle and Royle (2005), but for the range.

    Coefficients of the centred and scaled covariates are N(0, `coefficient_variance`), autoregressive
    coefficients N(`ar_mean`, `ar_variance`), and starting states N(0, `start_variance`). σ² is inverse
    gamma, with mean `noise_scale / (noise_shape - 1)`. The range is log-normal, with a median of
    `range_median` metres (by default a fifth of the network's width), or with `reference_range` has the
    reference prior of Berger, De Oliveira and Sansó (2001).

    With `learned`, the mean and variance of the autoregressive coefficients and the variance of the starting
    states are estimated from the network too.

    The model with site and year effects uses only `coefficient_variance`, `range_median` and `range_log_sd`.
    """

    coefficient_variance: float = 100.0
    ar_mean: float = 0.0
    ar_variance: float = 0.5
    start_variance: float = 10.0
    noise_shape: float = 2.25
    noise_scale: float = 1 / 1.6
    reference_range: bool = False
    range_median: float | None = None
    range_log_sd: float = 1.5
    learned: bool = False

    def __post_init__(self) -> None:
        arguments.number("ar_mean", self.ar_mean, -2, 2)
        positive = ["coefficient_variance", "ar_variance", "start_variance", "noise_shape", "noise_scale"]
        for name in [*positive, "range_log_sd", *([] if self.range_median is None else ["range_median"])]:
            value = arguments.number(name, getattr(self, name))
            if not 0 < value < 1e12:
                raise InputError(f"`{name}` must be above zero and below 1e12, not {value:g}.")


@dataclass(frozen=True)
class Sampling:
    """Chains run until every reported parameter has `target_ess` effective draws, or for `max_iterations`.

    With no `max_iterations`, the limit is set from the size of the problem. In the model with site and year
    effects only the year effects need chains, `target_ess` sets the number of draws, and `max_iterations`
    limits the passes of expectation propagation.
    """

    chains: int = 4
    target_ess: int = 400
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        limit = self.max_iterations
        arguments.keep(
            self,
            chains=arguments.whole("chains", self.chains, 2, 16),
            target_ess=arguments.whole("target_ess", self.target_ess, 10),
            max_iterations=None if limit is None else arguments.whole("max_iterations", limit, 50, 1_000_000),
        )
