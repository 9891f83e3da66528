"""The example project, written into the user's profile, where even a locked-down computer allows it."""

from __future__ import annotations

from itertools import count
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

from ..core.errors import InputError

# The seed of the example that the tutorials describe.
_SEED = 1
SETTINGS = {"VISIT_COST": 60}


def write_example() -> str:
    """The project's path. Each try gets a new folder, because an earlier one may hold the user's work."""
    home = Path(QgsApplication.qgisSettingsDirPath()).absolute() / "nextsite-examples"
    folder = next(path for number in count(1) if not (path := home / f"example_{number}").exists())
    algorithm = QgsApplication.processingRegistry().algorithmById("nextsite:createexample")
    feedback = QgsProcessingFeedback()
    results, ok = algorithm.run({"OUTPUT": str(folder), "SEED": _SEED}, QgsProcessingContext(), feedback)
    if not ok:
        raise InputError(f"The example cannot be written to '{folder}': {feedback.textLog()}")
    return str(results["PROJECT"])
