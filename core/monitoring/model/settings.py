"""What a fit assumes, and how long it runs."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError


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
        for name, value in vars(self).items():
            if (
                name not in ("ar_mean", "reference_range", "learned")
                and value is not None
                and not 0 < value < 1e12
            ):
                raise InputError(f"The prior's {name.replace('_', ' ')} must be above zero, not {value:g}.")
        if not abs(self.ar_mean) <= 2:
            raise InputError("The prior mean of the autoregressive coefficients must be from -2 to 2.")


@dataclass(frozen=True)
class Sampling:
    """Chains run until every reported parameter has `target_ess` effective draws, or for `max_iterations`.

    With no `max_iterations`, the limit is set from the size of the problem.
    """

    chains: int = 4
    target_ess: int = 400
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        if not 2 <= self.chains <= 16:
            raise InputError(f"Run from 2 to 16 chains, not {self.chains}.")
        if self.target_ess < 10:
            raise InputError("Ask for an effective sample size of at least 10.")
        if self.max_iterations is not None and not 50 <= self.max_iterations <= 1_000_000:
            raise InputError("The limit on iterations must be from 50 to 1,000,000.")
