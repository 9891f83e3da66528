"""What a search is worth under the smooth field: the expected fall in wrongly mapped sites.

A search is taken as a noisy reading of the field. The variance that it would explain at each other site is
weighed by how near that site is to being mapped the other way. The search's own site adds its exact gain.
Only a shortlist of sites is valued, against a sample of the others, patch by patch.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...latent.rank_one import Ledger
from ...progress import Progress
from ...seeds import spawn
from ..smooth.mapping import SmoothMap
from ..smooth.patches import Patch, Patchwork, sample_by_weight
from ..smooth.posterior import Posterior
from ..smooth.results import density

# A shortlist up to this long is valued in one piece. A longer one is cut into patches of the second number.
_WHOLE_SHORTLIST, _LISTED_IN_A_PATCH = 4000, 800
# In all: the sampled sites' covariances with the shortlist, and their number. Then a patch's own limits.
_COVARIANCES, _TARGETS, _FEWEST_TARGETS, _MOST_TARGETS = 1e7, 1e5, 250, 2500


@dataclass(frozen=True, eq=False)
class _Account:
    """One patch's ledger. `rows` of the shortlist are its candidates, and each has a share in it.

    Each of its `targets` stands for `stands_for` sites; `explained` is the share of its variance gone.
    """

    ledger: Ledger
    rows: np.ndarray
    shares: np.ndarray
    targets: np.ndarray
    stands_for: np.ndarray
    explained: np.ndarray


class SmoothValue:
    """The value of searching each listed site, as searches are planned one by one."""

    def __init__(
        self,
        posterior: Posterior,
        mapped: SmoothMap,
        miss_cost: float,
        interest: np.ndarray | None,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._posterior, self._mapped, self._rng, self._progress = posterior, mapped, rng, progress
        self._miss_cost, self._detection = miss_cost, posterior.survey.next_detection()
        self._matters = np.ones(len(mapped.mean), dtype=bool) if interest is None else interest
        slope, chance = mapped.slope, mapped.occupied.clip(1e-12, 1 - 1e-12)
        find, z, threshold = (
            chance * self._detection,
            special.ndtri(chance),
            special.ndtri(1 / (1 + miss_cost)),
        )
        self._margin, self._stake = z - threshold, (1 + miss_cost) * density(threshold)
        # Later rounds will move every margin, so a site counts also where this round cannot tip it.
        self._urgency = 0.5 * self._stake * density(self._margin)
        self._per_variance = (slope / density(z)) ** 2
        reading = (self._detection * slope) ** 2 / np.maximum(find * (1 - find), 1e-300)
        self._precision = np.maximum(reading / np.maximum(1 - reading * mapped.variance, 0.05), 1e-12)
        self.planned: list[int] = []
        self.listed = np.empty(0, dtype=np.int64)

    def promise(self, sites: np.ndarray, for_information: bool) -> np.ndarray:
        """A quick guess at the worth of these sites, by which a shortlist is drawn."""
        learnt = self._mapped.variance[sites] * self._precision[sites]
        doubt = 1 if for_information else self._urgency[sites] * np.where(self._matters[sites], 1, 0.1)
        return doubt * learnt / (1 + learnt) + 1e-30

    def shortlist(self, sites: np.ndarray, room: int, progress: Progress) -> None:
        """From now on value these sites, of which up to `room` may be planned."""
        listed = self.listed = np.union1d(sites, np.array(self.planned, dtype=np.int64))
        posterior, patchwork = self._posterior, self._posterior.patchwork
        if len(listed) > _WHOLE_SHORTLIST:
            patchwork = Patchwork(patchwork.plane, [*patchwork.limits, (listed, _LISTED_IN_A_PATCH)])
        wanted = min(_COVARIANCES / len(listed), _TARGETS / len(patchwork.patches))
        count = int(np.clip(wanted, _FEWEST_TARGETS, _MOST_TARGETS))
        generators, row_of = spawn(self._rng, len(patchwork.patches)), np.full(len(patchwork.plane), -1)
        row_of[listed] = np.arange(len(listed))

        def open_account(number: int, patch: Patch) -> _Account | None:
            here = patch.sites[row_of[patch.sites] >= 0]
            if not len(here):
                return None
            field, share = (
                posterior.field_in(patch),
                patchwork.shares(patch, patch.sites) * self._matters[patch.sites],
            )
            weights = share * self._urgency[patch.sites] * self._per_variance[patch.sites]
            drawn, chance = sample_by_weight(
                weights * self._mapped.variance[patch.sites], count, generators[number]
            )
            targets = patch.sites[drawn]
            ledger = Ledger(
                field.at(here),
                self._precision[here],
                field.at(targets),
                self._progress,
                weights[drawn] / chance,
            )
            ledger.reset(min(len(here), room + len(self.planned)))
            shares = patchwork.shares(patch, here)
            return _Account(
                ledger, row_of[here], shares, targets, share[drawn] / chance, np.zeros(len(drawn))
            )

        self._accounts: list[list[tuple[_Account, int]]] = [[] for _ in listed]
        self._to_others, self._variance = np.zeros((2, len(listed)))
        for account in filter(None, patchwork.each(open_account, progress)):
            self._book(account, 1)
            for column, row in enumerate(account.rows.tolist()):
                self._accounts[row].append((account, column))
        self._own_gains = self._own(listed)
        planned, self.planned = self.planned, []
        for site in planned:
            self.plan(site)

    def _book(self, account: _Account, sign: int) -> None:
        if len(account.targets):
            self._to_others[account.rows] += sign * account.ledger.gains
        self._variance[account.rows] += sign * account.shares * account.ledger.variance

    def _loss(self, chance: np.ndarray) -> np.ndarray:
        return np.minimum(self._miss_cost * chance, 1 - chance)

    def _own(self, sites: np.ndarray) -> np.ndarray:
        """`(2, sites)`: the gain at the site itself, and that for each visit if a second may follow a miss.

        A likely site stays likely after one miss, so a single search of it seems to be worth nothing.
        """
        chance, miss = self._mapped.occupied[sites], 1 - self._detection[sites]
        once, twice = (
            self._loss(chance) - np.minimum(self._miss_cost * chance * miss**n, 1 - chance) for n in (1, 2)
        )
        return self._matters[sites] * np.array([once, np.maximum(once, twice / (2 - chance * (1 - miss)))])

    def _own_left(self, rows: np.ndarray | slice) -> np.ndarray:
        sites = self.listed[rows]
        gone = np.maximum(self._mapped.variance[sites] - self._variance[rows], 0) * self._per_variance[sites]
        return self._own_gains[:, rows] * (
            1 - self._put_right(sites, gone) / (self._loss(self._mapped.occupied[sites]) + 1e-300)
        )

    def merits(self, for_information: bool) -> np.ndarray:
        """For each listed site: its gain with later rounds in view, or what it tells of the field in nats."""
        if for_information:
            return 0.5 * np.log1p(np.maximum(self._variance, 0) * self._precision[self.listed])
        kept = (1 + self._variance) / (1 + self._mapped.variance[self.listed])
        return np.maximum(self._to_others, 0) + self._own_gains[1] * kept

    def _put_right(self, sites: np.ndarray, explained: np.ndarray) -> np.ndarray:
        """The expected fall in these sites' loss, when this share of their variance is explained."""
        move = np.arcsin(np.sqrt(np.clip(explained, 1e-30, 1)))
        away = np.abs(self._margin[sites]) / move
        fall = self._stake * move * (density(away) - away * special.ndtr(-away))
        return np.minimum(fall, self._loss(self._mapped.occupied[sites]))

    def _explained_after(self, account: _Account, column: int) -> np.ndarray:
        weights = account.stands_for * self._urgency[account.targets]
        return account.explained + account.ledger.gain_by_target(column) / weights

    def gain(self, site: int) -> float:
        """The expected fall in loss from searching this listed site next, counted in false alarms."""
        row = np.searchsorted(self.listed, [site])
        gain = float(self._own_left(row)[0, 0])
        for account, column in self._accounts[row[0]]:
            after = self._put_right(account.targets, self._explained_after(account, column))
            others = account.stands_for - (account.targets == site) * account.shares[column]
            gain += float(others @ (after - self._put_right(account.targets, account.explained)))
        return gain

    def plan(self, site: int) -> None:
        """From now on, count on the result of a search of this listed site."""
        self._progress.check()
        for account, column in self._accounts[np.searchsorted(self.listed, site)]:
            account.explained[:] = self._explained_after(account, column)
            self._book(account, -1)
            account.ledger.change(column, 1)
            self._book(account, 1)
        self.planned.append(site)
