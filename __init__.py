"""NextSite: a QGIS plugin that tells you where to survey next."""

from __future__ import annotations

from typing import Any

__version__ = "0.1.0"


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. The import is late so that `nextsite.core` works without QGIS."""
    from .plugin import NextSitePlugin

    return NextSitePlugin(iface)
