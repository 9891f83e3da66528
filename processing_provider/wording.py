"""`core` names its own arguments in its messages. Here they become the parameters that a user can set."""

from __future__ import annotations

import re

from .parameters import intensity, monitoring, occurrence, sampling, shared

# By toolbox group.
TERMS = {
    "occurrence": occurrence.DIALOG_TERMS,
    "intensity": intensity.DIALOG_TERMS,
    "monitoring": monitoring.DIALOG_TERMS,
    "sampling": sampling.DIALOG_TERMS,
}


def in_dialog_terms(message: str, group: str) -> str:
    terms = {**shared.DIALOG_TERMS, **TERMS.get(group, {})}
    longest_first = "|".join(map(re.escape, sorted(terms, key=len, reverse=True)))
    return re.sub(longest_first, lambda found: terms[found.group()], message)
