"""What a training came to, in an analyst's words."""

from __future__ import annotations

from ....core.occurrence.policy import Criterion, Outcome, SearchProblem, Training
from ..accuracy import Z95, with_error
from ..report import readable

_RIVAL = "the default strategy"


def aim_of(problem: SearchProblem) -> str:
    """The measure that the policy was trained for."""
    if problem.target is not None:
        return "cost"
    return "correct" if problem.criterion == Criterion.MPM and problem.miss_cost == 1 else "criterion"


def aim_label(problem: SearchProblem) -> str:
    if aim_of(problem) != "criterion":
        return "Cost" if problem.target is not None else "Correct sites"
    labels = (
        "Correct sites, weighted by the cost of a miss",
        "Minus entropy (nats)",
        "Chance that the whole map is right",
    )
    return labels[problem.criterion]


def advantage(own: Outcome, rival: Outcome, problem: SearchProblem) -> tuple[float, float]:
    """By how much `own` is better at the aim, and the standard error of that."""
    lead, error = own.lead_over(rival, aim_of(problem))
    return (-lead if problem.target is not None else lead), error


def is_worth_it(training: Training, problem: SearchProblem) -> bool:
    lead, error = advantage(training.outcome, training.untrained, problem)
    # A campaign that saves money by giving up is not a better one.
    fewer, fewer_error = training.untrained.lead_over(training.outcome, "reached")
    return bool(lead > 2 * error + 1e-9 and fewer <= 2 * fewer_error + 1e-9)


def verdict(training: Training, problem: SearchProblem) -> str:
    """What the policy achieves, and whether training was worth it."""
    outcome, sites = training.outcome, problem.stake.sum()
    share, reach = training.policy.value / sites, Z95 * training.policy.value_se / sites
    ends = f" (95% interval {share - reach:.1%} to {min(share + reach, 1):.1%})" * bool(reach >= 0.0005)
    result = (
        f"The policy is expected to map {share:.1%} of the {sites:,.0f} sites correctly{ends}, with "
        f"{readable(outcome.mean('searches'))} searches"
    )
    priced = problem.cost is not None or problem.class_costs is not None
    result += f" at a cost of {readable(outcome.mean('cost'))}." if priced else "."
    return f"{result} {_worth(training, problem)}"


def _worth(training: Training, problem: SearchProblem) -> str:
    if training.kept_start:
        return (
            f"Training was not worth it: it found nothing better than {_RIVAL}, so the policy is just that."
        )
    lead, error = advantage(training.outcome, training.untrained, problem)
    amount, better = with_error(abs(lead), Z95 * error), lead > 0
    if problem.target is not None:
        difference = f"costs {amount} {'less' if better else 'more'} than {_RIVAL}"
    elif aim_of(problem) == "correct":
        difference = f"gets {amount} {'more' if better else 'fewer'} sites right than {_RIVAL}"
    else:
        difference = f"scores {amount} {'higher' if better else 'lower'} on its criterion than {_RIVAL}"
    if is_worth_it(training, problem):
        margin = advantage(training.untrained, training.random, problem)[0]
        scale = (
            f", which adds {lead / margin:.0%} to that strategy's lead over random search"
            if margin > lead
            else ""
        )
        return f"Training was worth it: the policy {difference}{scale}."
    if abs(lead) <= 2 * error + 1e-9:
        return f"Training was not clearly worth it: the policy {difference}, which could be chance."
    but = ", but reaches the target less often" if better else ""
    return f"Training was not worth it: the policy {difference}{but}."


def doubts(training: Training, problem: SearchProblem) -> list[str]:
    """What the analyst must know before relying on the policy."""
    outcome, found = training.outcome, []
    if problem.target is not None:
        share, error = (
            each("correct") / problem.stake.sum() for each in (outcome.mean, outcome.standard_error)
        )
        if share + 2 * error < problem.target - 1e-9:
            found.append(
                f"The policy gets {share:.1%} of the sites right on average, short of the target of "
                f"{problem.target:.1%}. Allow more searches or a larger budget, or lower the target."
            )
        elif outcome.mean("reached") < 0.95:
            found.append(
                f"{1 - outcome.mean('reached'):.0%} of the campaigns end before they reach the target."
            )
    elif problem.budget is None and outcome.mean("searches") < 0.98 * (problem.count or 0):
        found.append(
            f"The crew makes only {readable(outcome.mean('searches'))} of its {problem.count:,} searches on "
            "average, because no site that can be searched is left within its reach."
        )
    if problem.budget is not None and outcome.of("cost").max() > problem.spendable:
        found.append(
            f"A search's cost depends on its result, so the last one can overrun the budget, by up to "
            f"{readable(outcome.of('cost').max() - problem.budget)} in the simulations. Set STRICT_BUDGET "
            "to rule that out."
        )
    return found
