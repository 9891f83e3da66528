"""The parameters that the tools for probability samples share."""

from __future__ import annotations

from . import kinds
from .kinds import Parameter

DIALOG_TERMS: dict[str, str] = {"`margin`": "TARGET_MARGIN", "`panels`": "PANELS"}


def confidence() -> Parameter:
    help_text = "The share of surveys whose interval should hold the truth."
    return kinds.number("CONFIDENCE", "Confidence level", help_text, 0.95, low=0.5, high=0.9999)
