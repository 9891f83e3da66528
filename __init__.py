"""NextSite: a QGIS plugin that tells you where to survey next."""

from __future__ import annotations

import sys
from typing import Any

__version__ = "0.2.0"

# On unloading a plugin, QGIS forgets only the modules that it saw in an import statement. After an upgrade,
# the others would go on running the earlier version.
for _stale in [name for name in sys.modules if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. The import is late so that `nextsite.core` works without QGIS."""
    from .plugin import NextSitePlugin

    return NextSitePlugin(iface)
