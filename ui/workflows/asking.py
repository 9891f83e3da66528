"""The inputs that several workflows ask for."""

from __future__ import annotations

from ..form.inputs import (
    AREAS,
    POLYGONS,
    VECTORS,
    CellSize,
    Choice,
    Field,
    Layer,
    Number,
    Point,
    Rasters,
    Text,
)

COUNT_NAMES = (
    "count",
    "result",
    "catch",
    "number",
    "individuals",
    "individualcount",
    "abundance",
    "biomass",
    "n",
)
EFFORT_NAMES = ("effort", "volume", "hooks", "hook", "duration", "areaswept")
YEAR_NAMES = ("year", "yr", "season")
_RESULT_NAMES = ("result", "present", "presence", "found", "detected", "occurrencestatus", "count")

AREA_KEYS = ("AREA", "CELL_SIZE", "EXCLUDE", "COARSEN_TO")
AREA = (
    Layer(
        "AREA",
        "Study area",
        "Polygons, a raster whose cells are used, or points on a lattice.",
        (*AREAS, *VECTORS),
        required=True,
    ),
    CellSize(
        "CELL_SIZE",
        "Cell size (m)",
        "The width of the ground that one visit stands for. One is suggested from the size of the area.",
        decimals=1,
        required=True,
        needs="AREA",
    ),
    Layer("EXCLUDE", "Leave out", "Such as land in a marine survey.", AREAS),
)
COARSEN = Number(
    "COARSEN_TO", "Coarsen to cells of (m)", "For a raster area whose cells are too small.", decimals=1
)
UNITS = Choice(
    "UNITS",
    "Sites are",
    "The cells of a grid, or the study area's own features, such as ponds or farms.",
    {0: "Grid cells", 1: "The area's features"},
)
YEAR_FIELD = Field(
    "YEAR_FIELD",
    "Year field",
    "A year or a date. Without it, the earlier records count as part of the campaign's first year.",
    "SURVEYS",
    YEAR_NAMES,
    required=False,
)
SEARCHES = (
    Layer("SURVEYS", "Earlier searches", "One record for each search made before this campaign.", VECTORS),
    Field("RESULT_FIELD", "Result field", "Yes or 1 is a find.", "SURVEYS", _RESULT_NAMES),
    YEAR_FIELD,
)
HABITAT = (
    Rasters("COVARIATES", "Habitat: amounts", "Continuous rasters (covariates), such as depth or elevation."),
    Rasters("CLASS_COVARIATES", "Habitat: classes", "Categorical rasters, such as vegetation or sediment."),
)
SIZE = Number("N", "Sites a round", "How many sites the crews can visit.", 20, required=True)
SPARES = Number(
    "REPLACEMENTS",
    "Replacements",
    "Spare sites, which are called up when a site cannot be surveyed.",
    5,
    blank="None",
)
SPACING = Number("MIN_DISTANCE", "Minimum distance (m)", "Between the sites of a round.")

FIELD_WORK = (
    Text("SPECIES", "Species", "It heads the crews' sheets and the season report."),
    Text(
        "SEARCH_SIZE",
        "Area to search",
        "The side of a square in metres, or words. If it is empty, the sheet gives the size of the cell.",
    ),
    Text("INSTRUCTIONS", "Instructions", "What a crew should do at each site."),
    Point("START", "Crews start from", "Such as the depot or the harbour."),
    Number("CREWS", "Crews", "Each gets its own route and pages.", 1, most=1000),
    Number("SITES_PER_DAY", "Sites a day", "For one crew. Each day gets its own route and page."),
    Layer("AVOID", "Routes go round", "By default, the polygons that the study area leaves out.", POLYGONS),
    Choice(
        "CSV_STYLE",
        "Spreadsheets write",
        "How the crew's spreadsheet writes one and a half.",
        {0: "1.5 (decimal point)", 1: "1,5 (decimal comma)"},
    ),
)
COSTS = (
    Number("VISIT_COST", "Cost of one visit", "In money or hours.", decimals=2),
    Number(
        "POINT_VALUE",
        "Most to pay for 1% better",
        "The most that you would pay to improve the accuracy by one percentage point, such as from ±15% to "
        "±14%. With it, the panel says whether a round is worth its cost.",
        decimals=2,
        needs="VISIT_COST",
    ),
)
