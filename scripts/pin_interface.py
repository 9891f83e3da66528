"""Writes this version's public interface into tests/released. It refuses to pin a break."""

import json
import os
import sys
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from qgis.core import QgsApplication  # noqa: E402

from nextsite import __version__  # noqa: E402
from nextsite.processing_provider.provider import NextSiteProvider  # noqa: E402
from support.interface import breaks, describe  # noqa: E402

application = QgsApplication([], False)
application.initQgis()
provider, released = NextSiteProvider(), TESTS / "released"
provider.refreshAlgorithms()
current, path = describe(provider), released / f"interface-{__version__}.json"
if path.exists():
    sys.exit(f"Version {__version__} is pinned already. Raise the version first.")
pinned = (json.loads(each.read_bytes()) for each in released.glob("interface*.json"))
if broken := sorted({each for interface in pinned for each in breaks(interface, current)}):
    sys.exit("These would break scripts:\n" + "\n".join(broken))
path.write_text(json.dumps(current, indent=1, sort_keys=True, ensure_ascii=False) + "\n", encoding="utf-8")
