"""Adds what is new in the public interface to tests/released/interface.json. It refuses to pin a break."""

import json
import os
import sys
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from qgis.core import QgsApplication  # noqa: E402

from nextsite.processing_provider.provider import NextSiteProvider  # noqa: E402
from support.interface import breaks, describe  # noqa: E402

application = QgsApplication([], False)
application.initQgis()
provider, path = NextSiteProvider(), TESTS / "released" / "interface.json"
provider.refreshAlgorithms()
current = describe(provider)
if broken := path.exists() and breaks(json.loads(path.read_bytes()), current):
    sys.exit("These would break scripts:\n" + "\n".join(broken))
path.write_text(json.dumps(current, indent=1, sort_keys=True, ensure_ascii=False) + "\n", encoding="utf-8")
