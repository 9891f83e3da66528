"""The infestation that a survey must be able to find, and the chance that it does."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .. import arguments
from ..errors import InputError
from ..progress import SILENT, Progress


@dataclass(frozen=True, eq=False)
class Infestation:
    """`count` infested sites. `chance` is `(sites,)`, each site's chance of being one of them."""

    count: int
    chance: np.ndarray

    @classmethod
    def of(cls, risk: np.ndarray, prevalence: float, progress: Progress = SILENT) -> Infestation:
        """Sites are infested one after another, each drawn in proportion to its `(sites,)` relative `risk`.

        A `prevalence` below 1 is a share of the sites, rounded up; from 1 on it is their number.
        """
        risk = arguments.array("risk", risk, (None,), 0).astype(float)
        prevalence, at_risk = arguments.number("prevalence", prevalence, above=0), np.count_nonzero(risk)
        if prevalence >= 1 and not prevalence.is_integer():
            raise InputError(
                f"`prevalence` is {prevalence:g}. Give a share below 1, such as 0.015 for 1.5%, or a whole "
                "number of sites."
            )
        count = int(prevalence) if prevalence >= 1 else math.ceil(prevalence * len(risk) * (1 - 1e-12))
        if not 0 < count <= at_risk:
            raise InputError(
                f"The design prevalence is {count:,} infested site(s), but only {at_risk:,} of the "
                f"{len(risk):,} sites have any `risk`. Lower `prevalence`, or give more sites a risk above "
                "zero."
            )
        shares = risk / risk.sum()
        if count in (1, at_risk):
            return cls(count, shares if count == 1 else (risk > 0).astype(float))

        # The large-sample chances of successive draws. Unlike plain proportions, they never pass 1.
        def chances(log_time: float) -> np.ndarray:
            progress.check()
            return -np.expm1(-shares * math.exp(log_time))

        longest = math.log(40) - math.log(max(shares[risk > 0].min(), 1e-290))
        return cls(
            count, chances(optimize.brentq(lambda at: chances(at).sum() - count, 0, longest, xtol=1e-13))
        )

    def sensitivity(self, miss: np.ndarray) -> float:
        """The chance of at least one find, if the searches of each site would `miss` an infestation there."""
        finds = self.chance * (1 - arguments.array("miss", miss, self.chance.shape, 0, 1))
        with np.errstate(divide="ignore"):
            return self.sensitivity_from(float(finds.sum()), float(np.log1p(-finds).sum()))

    def sensitivity_from(self, finds: float, log_none: float) -> float:
        """From the expected number of finds, and the log chance of none if sites were infested independently.

        Each gives a cautious figure. The first is the usual formula, and the better where the risk is
        even; the second is where a few sites are nearly sure to be infested.
        """
        return 1 - min(max(1 - finds / self.count, 0) ** self.count, math.exp(log_none))
