"""What the intensity benchmarks share: headless QGIS, timing, and the paper's unit cube."""

import os
import resource
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from nextsite.core.grid import Grid
from nextsite.core.intensity import Likelihood, StatedPrior, scene_from_prior
from nextsite.core.region import Region

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NEXTSITE_DATA") or ROOT.parent / "shared" / "data")
sys.path.insert(0, str(ROOT / "tests"))
_kept_alive = []


def start_qgis():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    import nextsite

    app = QgsApplication([], False)
    app.initQgis()
    sys.path.append(str(Path(app.pkgDataPath()) / "python" / "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = nextsite.classFactory(None)
    plugin.initProcessing()
    _kept_alive.extend([app, plugin])


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{label}: {time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s of CPU), "
        f"peak so far {peak:.2f} GB, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def unit_cube(separable, space_scale, time_scale, time_variance, likelihood=None):
    """Section 6 of Liu and Vanhatalo, with time in 50 steps."""
    days = (np.arange(50) + 0.5) / 50
    region = Region(Grid(0, 1, 0.1, 0.1, 10, 10), np.ones((10, 10), dtype=bool))
    prior = StatedPrior(
        1 if separable else 2, space_scale, time_variance, time_scale, separable, likelihood or Likelihood()
    )
    return scene_from_prior(
        region, prior, [np.full((10, 10), 2 - 30 * (day - 0.5) ** 2) for day in days], days
    )
