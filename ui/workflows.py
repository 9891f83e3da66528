"""What a round is in each workflow: the inputs it asks for, and the algorithms it runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsVectorLayer

from ..core.errors import InputError
from ..core.progress import Progress
from ..processing_provider.layers.records.results import counted, presence
from ..processing_provider.layers.tables.table import Table
from .campaign import Plan
from .inputs import AREAS, POINTS, RASTERS, VECTORS, Field, Input, Layer, Number
from .results import Parser, merged


@dataclass(frozen=True)
class Step:
    """One algorithm to run. The generator that yields it is sent its results."""

    algorithm: str
    parameters: Mapping[str, Any]


@dataclass(frozen=True)
class Situation:
    """`values` are the panel's; `answered` holds the campaign's sites that have a result, if any do."""

    values: Mapping[str, Any]
    answered: QgsVectorLayer | None
    folder: Path
    seed: int
    progress: Progress

    def pick(self, *keys: str) -> dict[str, Any]:
        return {key: self.values[key] for key in keys if self.values[key] is not None}

    def file(self, name: str) -> str:
        return str(self.folder / name)

    def styled(self, name: str) -> QgsProcessingOutputLayerDefinition:
        """An output for which the algorithm should leave its style."""
        return QgsProcessingOutputLayerDefinition(self.file(name), QgsProject.instance())


Steps = Generator[Step, Mapping[str, Any], Any]


@dataclass(frozen=True)
class Workflow:
    """`accuracy` says what that word means here. `results` are the choices for the `result` field, if few.

    With `yearly`, each round estimates a new year, so its accuracy starts afresh.
    """

    key: str
    title: str
    accuracy: str
    inputs: Sequence[Input]
    steps: Callable[[Situation], Steps]
    parse: Parser
    results: Mapping[str, int] | None = None
    yearly: bool = False


def _counts(table: Table, name: str) -> Any:
    return counted(table, name).amounts(name, whole=True)


def _amounts(table: Table, name: str) -> Any:
    return counted(table, name).amounts(name)


def _occurrence(now: Situation) -> Steps:
    inputs = {
        **now.pick("AREA", "CELL_SIZE", "EXCLUDE", "DETECTION", "SURVEYS", "RESULT_FIELD"),
        "SEED": now.seed,
    }
    if now.answered is not None:
        earlier = [(inputs["SURVEYS"], inputs["RESULT_FIELD"], None)] if "SURVEYS" in inputs else []
        inputs.update(
            SURVEYS=merged([*earlier, (now.answered, "result", None)], presence, now.progress),
            RESULT_FIELD="result",
        )
    has_data = "SURVEYS" in inputs
    if has_data:
        if now.values["COVARIATE"] is not None:
            inputs["COVARIATES"] = [now.values["COVARIATE"]]
        fitted = yield Step(
            "fithmrf", {**inputs, "MODEL": now.file("model.json"), "REPORT": now.file("report.html")}
        )
        inputs["MODEL"] = fitted["MODEL"]
    mapped = yield Step("computemarginals", {**inputs, "OUTPUT": now.styled("map.tif")})
    design = {**now.pick("N", "MIN_DISTANCE", "REPLACEMENTS"), "STRATEGY": 0 if has_data else 3}
    proposed = yield Step("proposeadaptivesample", {**inputs, **design, "OUTPUT": now.file("sites.gpkg")})
    accuracy = 1 - mapped["EXPECTED_ERROR"]
    gain = proposed["EXPECTED_GAIN"] * accuracy / mapped["EXPECTED_CORRECT"]
    return Plan(proposed["OUTPUT"], mapped["OUTPUT"] if has_data else None, accuracy, min(accuracy + gain, 1))


def _intensity(now: Situation) -> Steps:
    values, effort = now.values, now.values["EFFORT"] or 1.0
    if values["EFFORT_FIELD"] and not values["EFFORT"]:
        raise InputError(
            "The earlier samples have an effort, so set 'Effort at a new site' in the same unit."
        )
    scene, design = now.pick("AREA", "CELL_SIZE", "EXCLUDE"), now.pick("N", "MIN_DISTANCE", "REPLACEMENTS")
    planning, sites = {"EFFORT": effort, "SEED": now.seed}, now.file("sites.gpkg")
    parts = [(values["SURVEYS"], values["COUNT_FIELD"], values["EFFORT_FIELD"])] * (
        values["SURVEYS"] is not None
    )
    parts += [(now.answered, "result", "effort")] * (now.answered is not None)
    mapped: Mapping[str, Any] = {"OUTPUT": None, "MEAN_VARIANCE": 1.0}  # the default prior
    if parts:
        scene["COVARIATES"] = [] if values["COVARIATE"] is None else [values["COVARIATE"]]
        samples = {
            "SURVEYS": merged(parts, _amounts, now.progress),
            "COUNT_FIELD": "result",
            "EFFORT_FIELD": "effort",
        }
        outputs = {"MODEL": now.file("model.json"), "REPORT": now.file("fit.html")}
        fitted = yield Step(
            "fitlgcp", {**samples, "COVARIATES": scene["COVARIATES"], "LIKELIHOOD": 4, **outputs}
        )
        scene["MODEL"] = fitted["MODEL"]
        outputs = {"OUTPUT": now.styled("map.tif"), "REPORT": now.file("report.html")}
        mapped = yield Step(
            "predictintensity", {**scene, **outputs, **now.pick("EFFORT_AREA"), "SEED": now.seed}
        )
        design["CRITERION"] = 3
    yield Step(
        "optimisedesign" if parts else "rejectiondesign", {**scene, **design, **planning, "OUTPUT": sites}
    )
    scored = yield Step("evaluatedesign", {**scene, **planning, "DESIGN": sites, "COMPARE": False})
    before, after = (math.exp(-math.sqrt(each)) for each in (mapped["MEAN_VARIANCE"], scored["APV_LATENT"]))
    return Plan(sites, mapped["OUTPUT"], before, after, {"effort": effort, "result": None})


def _monitoring(now: Situation) -> Steps:
    keys = ("TRANSECTS", "ID_FIELD", "COUNTS", "COUNTS_ID_FIELD", "YEAR_FIELD", "COUNT_FIELD", "EFFORT_FIELD")
    inputs = {**now.pick(*keys), "RESULTS": now.answered, "SEED": now.seed}
    kept = {
        "MODEL": now.file("model.json"),
        "TOTALS": now.file("totals.csv"),
        "REPORT": now.file("totals.html"),
    }
    fitted = yield Step("fitdynamicmodel", {**inputs, **kept})
    inputs.update(now.pick("N", "REPLACEMENTS"), MODEL=fitted["MODEL"])
    outputs = {
        "OUTPUT": now.file("sites.gpkg"),
        "FORECAST": now.styled("map.gpkg"),
        "REPORT": now.file("report.html"),
    }
    planned = yield Step("ekftransectdesign", {**inputs, **outputs})
    errors = (planned["TOTAL_HIGH"] - planned["TOTAL_LOW"]) / (2 * 1.96), math.sqrt(planned["MSE"])
    before, after = (max(0.0, 1 - error / planned["TOTAL"]) for error in errors)
    return Plan(planned["OUTPUT"], planned["FORECAST"], before, after, lasting_ids=True)


_AREA = (
    Layer(
        "AREA",
        "Study area",
        "Polygons, a raster whose cells are used, or points on a lattice.",
        (*AREAS, *POINTS),
        required=True,
    ),
    Number(
        "CELL_SIZE",
        "Cell size (m)",
        "The width of one cell on the ground.",
        decimals=1,
        required=True,
        for_polygons="AREA",
    ),
    Layer("EXCLUDE", "Leave out", "Such as land in a marine survey.", AREAS),
)
_COVARIATE = Layer(
    "COVARIATE", "Habitat raster", "A continuous covariate, such as depth or elevation.", RASTERS
)
_SIZE = Number("N", "Sites a round", "How many sites the crew can visit.", 20, required=True)
_SPARES = Number("REPLACEMENTS", "Replacements", "Further sites, for those that cannot be reached.")
_DESIGN = (_SIZE, Number("MIN_DISTANCE", "Minimum distance (m)", "Between the sites of a round."), _SPARES)
_COUNT_NAMES = ("count", "result", "catch", "number", "individuals", "individualcount", "abundance", "n")
_EFFORT_NAMES = ("effort", "volume", "hooks", "hook", "duration")
_ID_NAMES = ("transect", "route", "transectid", "siteid", "id", "name")

WORKFLOWS = (
    Workflow(
        "occurrence",
        "Where is it? (occurrence map)",
        "the share of cells that the map has right",
        (
            *_AREA,
            Layer(
                "SURVEYS",
                "Earlier searches",
                "One record for each search made before this campaign.",
                VECTORS,
            ),
            Field(
                "RESULT_FIELD",
                "Result field",
                "Yes or 1 is a find.",
                "SURVEYS",
                ("result", "present", "presence", "found", "detected", "occurrencestatus", "count"),
            ),
            Number(
                "DETECTION",
                "Chance of detection",
                "That one search finds what is there. Not set, it is learnt from repeat visits, or else is "
                "0.8.",
                0,
                2,
                1,
            ),
            _COVARIATE,
            *_DESIGN,
        ),
        _occurrence,
        Table.presence,
        {"Not found": 0, "Found": 1},
    ),
    Workflow(
        "intensity",
        "How many, and where? (intensity survey)",
        "the ratio of a typical cell's estimate to its true density, or the reverse if that is smaller",
        (
            *_AREA,
            Layer("SURVEYS", "Earlier samples", "Counts made before this campaign.", VECTORS),
            Field(
                "COUNT_FIELD",
                "Count field",
                "How many were caught or seen, or their weight.",
                "SURVEYS",
                _COUNT_NAMES,
            ),
            Field(
                "EFFORT_FIELD",
                "Effort field",
                "Such as hooks or volume.",
                "SURVEYS",
                _EFFORT_NAMES,
                required=False,
            ),
            Number("EFFORT", "Effort at a new site", "In the unit of the effort field.", decimals=3),
            Number(
                "EFFORT_AREA",
                "Ground for one unit of effort (m²)",
                "Gives a real total. Without it, the total is the sum over the cells.",
                decimals=3,
            ),
            _COVARIATE,
            *_DESIGN,
        ),
        _intensity,
        _amounts,
    ),
    Workflow(
        "monitoring",
        "How many this year? (monitoring network)",
        "100% less the typical error of the year's total",
        (
            Layer("TRANSECTS", "Transects", "All the transects of the network.", VECTORS, required=True),
            Field("ID_FIELD", "Their id field", "What names a transect.", "TRANSECTS", _ID_NAMES),
            Layer("COUNTS", "Earlier counts", "A row for each transect and year.", VECTORS, required=True),
            Field("COUNTS_ID_FIELD", "Transect field", "The transect of a count.", "COUNTS", _ID_NAMES),
            Field("YEAR_FIELD", "Year field", "The year of a count.", "COUNTS", ("year", "yr", "season")),
            Field("COUNT_FIELD", "Count field", "How many were seen.", "COUNTS", _COUNT_NAMES),
            Field("EFFORT_FIELD", "Effort field", "Such as hours.", "COUNTS", _EFFORT_NAMES, required=False),
            _SIZE,
            _SPARES,
        ),
        _monitoring,
        _counts,
        yearly=True,
    ),
)

COSTS = (
    Number("VISIT_COST", "Cost of one visit", "In money or hours.", 1, 2),
    Number(
        "POINT_VALUE",
        "Most you would pay for 1% more accuracy",
        "For one percentage point, in the unit of the cost. The panel then says when to stop.",
        decimals=2,
    ),
)
