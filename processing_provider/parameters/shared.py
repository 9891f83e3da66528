"""The parameters that all workflows share."""

from __future__ import annotations

from typing import Any

from . import kinds
from .kinds import POINTS, POLYGONS, RASTER, TABLE, Parameter

# Words in the messages of `core`, and what a dialog calls them. See `wording`.
DIALOG_TERMS: dict[str, str] = {
    "`min_distance`": "MIN_DISTANCE",
    "`count`": "N",
    "`budget`": "BUDGET",
    "`cost`": "COST",
}


def area() -> list[Parameter]:
    """Read by `layers.rasters.area.read_region`."""
    return [
        kinds.layer(
            "AREA",
            "Study area",
            "A raster, whose grid is used; polygons with a cell size; or points on a regular lattice. "
            "Other layers are aligned to it, and the outputs take its CRS.",
            (RASTER, POLYGONS, POINTS, TABLE),
            required=True,
        ),
        kinds.number(
            "CELL_SIZE",
            "Cell size in metres, for polygons (empty: NextSite chooses)",
            "The width of one cell on the ground, even if the CRS is in degrees or feet. If it is empty, an "
            "occurrence model's own cell size is used, or else one that suits the area. The log and the "
            "report say which. A raster keeps its own cells, unless you coarsen it under Advanced.",
            low=0,
        ),
        kinds.layer(
            "EXCLUDE",
            "Areas to leave out (such as land)",
            "Polygons, or a raster's non-zero cells, that are taken out of the study area.",
            (RASTER, POLYGONS),
        ),
        kinds.number(
            "COARSEN_TO",
            "Coarsen a raster study area to cells of this many metres",
            "Use it when the raster's cells are much smaller than the area that one search covers. A new "
            "cell is in the study area if its centre is.",
            low=0,
        ),
        kinds.choice(
            "AREA_VALUES",
            "Raster cells that are inside the area",
            "Automatic reads a raster of only zeros and ones as a mask with 1 inside, unless it is also "
            "given as observations or truth. Any other raster is inside wherever it has data.",
            ["Automatic", "Every cell with data", "Non-zero cells", "Zero cells"],
        ),
    ]


def site_constraints() -> list[Parameter]:
    """Read by `layers.outputs.sites.read_site_rules`."""
    return [
        kinds.number(
            "MIN_DISTANCE",
            "Minimum distance between sites, in metres",
            "The distance is measured on the ground. It is kept between all new sites, and between new and "
            "legacy sites.",
            0,
            low=0,
        ),
        kinds.features(
            "LEGACY",
            "Legacy sites",
            "Existing sites that stay in the design, unmoved and with their own fields. They do not "
            "count towards the number of sites.",
            (POINTS, TABLE),
        ),
        kinds.integer(
            "REPLACEMENTS",
            "Replacement sites",
            "Further sites, to be used in rank order where a site cannot be reached.",
            0,
            low=0,
        ),
    ]


def seed() -> Parameter:
    """Read by `Job.rng`."""
    help_text = "The same seed and inputs give the same result. Without one, the log gives the seed drawn."
    return kinds.integer("SEED", "Random seed", help_text, low=0, high=2**31 - 1)


def sites_output(label: str = "Sites to survey", kind: Any = POINTS) -> Parameter:
    help_text = "The sites in rank order, with an empty 'result' field for the crew."
    return kinds.features_output("OUTPUT", label, help_text, kind)


def model_output() -> Parameter:
    help_text = "A JSON file for the other tools of this workflow. It works on any computer."
    return kinds.file_output("MODEL", "Fitted model", help_text, "JSON files (*.json)")


def report_output() -> Parameter:
    help_text = "One self-contained HTML file: the answer, plots, tables and the settings used."
    return kinds.file_output("REPORT", "Report", help_text, "HTML files (*.html)", main=False)
