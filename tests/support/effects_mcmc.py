"""The model with site and year effects by plain random-walk Metropolis, with no regional field.

It is slow and exact, and takes nothing from the product but the transects' sizes. All chains move at once.
"""

import numpy as np
from scipy import special

SD_MEANS = {"drift": 0.5, "blip": 0.3, "passing": 0.5, "spread": 3.0, "step": 0.3, "year_blip": 0.3}
NORMALS = {"ar": (1.2, 1.0), "drift_power": (-0.1, 0.2), "power": (-0.1, 0.2), "shape": (np.log(0.05), 2.0)}
GRID = np.sinh(np.linspace(-5, 3, 160))


def _mixture(values, variance, chance, added):
    def normal(own):
        return -(values**2) / (2 * own) - np.log(own) / 2

    return np.logaddexp(np.log1p(-chance) + normal(variance), np.log(chance) + normal(variance + added))


class Metropolis:
    """Every array is `(chains, sites or 1, years or 1)`."""

    def __init__(self, counts, sizes, chains, rng):
        self.rng, self.counted, self.y = rng, np.isfinite(counts), np.nan_to_num(counts)
        self.sizes, (size, years) = sizes[:, None], counts.shape
        levels = np.log(np.nanmean(counts, axis=1, keepdims=True) + 0.1)
        one = np.ones((chains, 1, 1))
        self.state = {
            **{name: one * np.log(mean / 2) for name, mean in SD_MEANS.items()},
            **{name: one * mean for name, (mean, _) in NORMALS.items()},
            **{name: one * np.full(years, levels.mean()) for name in ("year", "walk")},
            **{name: rng.standard_normal((chains, size, years)) for name in ("shocks", "blips")},
            "site": one * (levels - levels.mean()),
            "slope": 0 * one,
        }

    def variance(self, s, name, power, most):
        return 1 / (np.exp(-2 * np.maximum(s[name] + s[power] * self.sizes, -6)) + 1 / most)

    def steady(self, s):
        ar, drift = special.expit(s["ar"][..., 0]), s["shocks"].copy()
        for t in range(1, drift.shape[2]):
            drift[..., t] = ar * drift[..., t - 1] + np.sqrt(1 - ar**2) * drift[..., t]
        drift *= self.variance(s, "drift", "drift_power", 4) ** 0.5
        blips = s["blips"] * self.variance(s, "blip", "power", 4) ** 0.5
        return np.exp(np.minimum(s["year"] + s["site"] + drift + blips, 50))

    def size(self, s):
        return 1 / self.variance(s, "passing", "power", 16)

    def cells(self, s, whole=False):
        mean, r, y = self.steady(s), self.size(s), self.y
        fit = special.xlogy(y, mean / r) - (y + r) * np.log1p(mean / r)
        if whole:
            fit += special.gammaln(y + r) - special.gammaln(r)
        return fit * self.counted - (s["shocks"] ** 2 + s["blips"] ** 2) / 2

    def sites(self, s):
        def density(a):
            return -(a**2) / 2 * np.exp(-2 * s["spread"]) - np.exp(s["shape"]) * (np.expm1(a) - a)

        return density(s["site"]) - special.logsumexp(
            density(GRID), axis=2, b=np.gradient(GRID), keepdims=True
        )

    def year_blips(self, s):
        return _mixture(s["year"] - s["walk"], np.exp(2 * s["year_blip"]), 0.02, np.log(2) ** 2)

    def rest(self, s):
        steps = _mixture(np.diff(s["walk"]) - s["slope"], np.exp(2 * s["step"]), 0.02, np.log(2) ** 2)
        total = (steps.sum(axis=2) + self.year_blips(s).sum(axis=2))[..., None] - s["walk"][
            ..., :1
        ] ** 2 / 800
        total += _mixture(s["slope"], 0.05**2, 0.1, 0.25**2)
        total += sum(s[name] - np.exp(s[name]) / mean for name, mean in SD_MEANS.items())
        total -= 1e9 * (np.maximum(abs(s["power"] + 0.1), abs(s["drift_power"] + 0.1)) > 0.4)
        return total - sum(((s[name] - mean) / sd) ** 2 / 2 for name, (mean, sd) in NORMALS.items())

    def move(self, density, **directions):
        """One step along `directions` for each entry of `density`. The entries must be independent."""
        before = density(self.state)
        step = self.rng.standard_normal(before.shape) * 10 ** self.rng.uniform(-1.4, 0.3, before.shape)

        def moved(by):
            return {**self.state, **{name: self.state[name] + by * own for name, own in directions.items()}}

        self.state = moved(step * (density(moved(step)) - before > -self.rng.exponential(size=step.shape)))

    def sweep(self):
        def by_site(s):
            return self.cells(s).sum(axis=2, keepdims=True) + self.sites(s)

        def prior(s):
            return self.sites(s).sum(axis=1, keepdims=True) + self.rest(s)

        def whole(s):
            return self.cells(s, whole=True).sum(axis=(1, 2), keepdims=True) + self.rest(s)

        s, each = self.state, np.eye(self.y.shape[1])
        self.move(self.cells, blips=1)
        self.move(by_site, site=1)
        self.move(by_site, site=-(self.variance(s, "drift", "drift_power", 4) ** 0.5), shocks=each[0])
        self.move(lambda s: self.cells(s).sum(axis=1, keepdims=True) + self.year_blips(s), year=0.5)
        for year in each:
            self.move(by_site, shocks=2 * year)
            self.move(self.rest, walk=0.5 * year)
        self.move(whole, year=0.1 * np.arange(len(each)), walk=0.1 * np.arange(len(each)), slope=0.1)
        self.move(prior, year=1, walk=1, site=-1)
        for name in ("drift", "blip", "passing", "ar", "drift_power", "power"):
            self.move(whole, **{name: 1})
        for name in ("spread", "shape", "step", "year_blip", "slope"):
            self.move(prior, **{name: 2})

    def totals(self, sweeps):
        """`(draws, chains, years)` sums of the expected counts, from the last two thirds of the sweeps."""
        draws = []
        for _ in range(sweeps):
            self.sweep()
            mean, r = self.steady(self.state), self.size(self.state)
            rates = mean * self.rng.standard_gamma(r + self.y) / (r + mean * self.counted)
            draws.append(rates.sum(axis=1))
        return np.array(draws[sweeps // 3 :])
