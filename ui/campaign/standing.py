"""Where a campaign stands: what each round promised, what was done of it, and what that brought."""

from __future__ import annotations

from dataclasses import dataclass

from .sites import Site, digest
from .store import Answer, Campaign, Round


@dataclass(frozen=True)
class Outcome:
    """`reached` is the accuracy that the round's results gave, once the map has been updated with them."""

    round: Round
    done: int
    missed: int
    left: int
    visit_cost: float
    reached: float | None

    @property
    def cost(self) -> float:
        return self.done * self.visit_cost


@dataclass(frozen=True)
class Standing:
    """`is_current` says that no result has changed since the latest `answer`."""

    sites: list[Site]
    outcomes: list[Outcome]
    answer: Answer | None = None
    is_current: bool = True


def standing_of(campaign: Campaign, visit_cost: float | None) -> Standing:
    """`visit_cost` is for the rounds that were planned without one."""
    sites, rounds, answers = campaign.sites(), campaign.rounds(), campaign.answers()
    outcomes = []
    for each, following in zip(rounds, [*rounds[1:], None]):
        own = [site for site in sites if site["round"] == each.number]
        done, missed = sum(site.is_surveyed for site in own), sum(site.is_missed for site in own)
        later = [answer for answer in answers if answer.round == each.number][::-1]
        alike = (
            one for one in (*later, following) if one and (one.year, one.measure) == (each.year, each.measure)
        )
        reached = next((one.accuracy for one in alike), None) if done else None
        left = sum(site.is_open for site in own)
        outcomes.append(Outcome(each, done, missed, left, each.visit_cost or visit_cost or 0, reached))
    if not answers:
        return Standing(sites, outcomes)
    return Standing(sites, outcomes, answers[-1], answers[-1].digest == digest(sites))
