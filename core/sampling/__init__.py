"""Probability samples, from a frame to estimates that need no model.

Make a `Frame`, `draw` from it, and give the field results to `estimate` as a `Sample`.
"""

from ..placement.spacing import SiteRules
from .allocation import Allocation, allocate, margin_of_error, sample_size, stratum_shares
from .drawing import Drawn, balance, draw
from .estimation import Estimate, change, estimate
from .frames import Frame
from .pieces import cell_runs, segments, trapezoids
from .sample import Coverage, Sample, Status
from .variance import Variance

__all__ = [
    "Allocation",
    "Coverage",
    "Drawn",
    "Estimate",
    "Frame",
    "Sample",
    "SiteRules",
    "Status",
    "Variance",
    "allocate",
    "balance",
    "cell_runs",
    "change",
    "draw",
    "estimate",
    "margin_of_error",
    "sample_size",
    "segments",
    "stratum_shares",
    "trapezoids",
]
