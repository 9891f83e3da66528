"""Any error, in words for the user."""

from __future__ import annotations

import traceback
from pathlib import Path

from qgis.core import QgsMessageLog, QgsProcessingException

from ..core.errors import NextSiteError
from .dependencies import install_advice, missing_library

UNFORESEEN = "NextSite stopped on a fault of its own"


def message_for(error: Exception) -> str:
    """Call it while handling the error, so that a fault's traceback reaches the log."""
    if isinstance(error, (NextSiteError, QgsProcessingException)):
        return str(error)
    if isinstance(error, MemoryError):
        return "This computer ran out of memory. Use larger cells, a smaller area or fewer sites."
    library = missing_library(error) if isinstance(error, ImportError) else None
    if library is not None:
        return f"NextSite needs {library}, which this QGIS lacks. {install_advice(library)}"
    QgsMessageLog.logMessage(traceback.format_exc(), "NextSite", notifyUser=False)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{UNFORESEEN} ({type(error).__name__} in {Path(place.filename).name}, line {place.lineno}: "
        f"{error}). No output was written. Please report it, with the details from the NextSite tab of Log "
        "Messages."
    )
