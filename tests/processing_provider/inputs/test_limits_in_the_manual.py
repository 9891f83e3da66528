import importlib
import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[3] / "docs" / "inputs.md"
LIMITS = {
    "Any area": ["processing_provider.layers.rasters.area.MAX_CELLS"],
    "Any raster": ["processing_provider.layers.rasters.raster.MAX_CELLS_READ"],
    "Any layer": ["processing_provider.layers.tables.reading.MAX_ROWS"],
    "Occurrence maps": [
        "processing_provider.layers.occurrence.study.MAX_SITES",
        "core.occurrence.potts.model.MAX_CLASSES",
    ],
    "A model of the years": ["core.occurrence.spread.history.MOST_YEARS"],
    "`planabsencesurvey`": ["core.absence.planning.MOST_SEARCHES"],
    "`assessabsence`": ["processing_provider.layers.occurrence.study.MAX_SITES"],
    "`predictintensity`": ["processing_provider.layers.intensity.totals.MAX_REGIONS"],
    "`trainpolicy`": [f"core.occurrence.policy.problem.MAX_{name}" for name in ("SITES", "SITE_SEARCHES")],
    "`fitlgcp`": [f"core.intensity.model.lgcp.MAX_{name}" for name in ("SAMPLES", "EXACT_SAMPLES")],
    "A season": ["core.intensity.scene.MAX_SPACE_TIME_CELLS"],
    "`rejectiondesign`": [f"core.placement.drawing.MAX_{name}" for name in ("SITES", "SPACE_FILLING_SITES")],
    "`optimisedesign`": ["core.intensity.designs.optimising.MAX_OPTIMISED_SITES"],
    "`evaluatedesign`": ["core.intensity.designs.evaluation.MAX_EVALUATED_SITES"],
    "Monitoring": [
        f"core.monitoring.history.MAX_{name}" for name in ("TRANSECTS", "YEARS", "TRANSECT_YEARS")
    ],
    "`ekftransectdesign`": [
        "core.monitoring.designs.rules.MAX_VISITS",
        "core.monitoring.model.forecast.MAX_PLANNED_CELLS",
    ],
    "`drawsample`": [
        "core.sampling.allocation.MAX_SITES",
        *(
            f"processing_provider.layers.sampling.frame.MAX_{name}"
            for name in ("STRATA", "RASTER_PIECES", "BALANCED_CLASSES")
        ),
    ],
    "`estimatefromsample`": [
        f"processing_provider.layers.sampling.results.MAX_{name}" for name in ("CLASSES", "GROUPS", "YEARS")
    ],
    "`exportfieldsheet`": [
        "processing_provider.layers.field.trips.MAX_ROUTED",
        "processing_provider.layers.field.trips.MAX_DETOURED",
        "processing_provider.layers.field.pdf.MAX_PAGES",
    ],
}


@pytest.mark.parametrize("subject", LIMITS)
def test_the_manual_states_the_limits_that_the_code_keeps(subject):
    row = next(
        line for line in PAGE.read_text(encoding="utf-8").splitlines() if line.startswith(f"| {subject} |")
    )
    for module, _, name in (limit.rpartition(".") for limit in LIMITS[subject]):
        assert f"{getattr(importlib.import_module(f'nextsite.{module}'), name):,}" in re.findall(
            r"\d[\d,]*\d", row
        )
