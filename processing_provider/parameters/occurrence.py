"""The parameters that the occurrence algorithms share."""

from __future__ import annotations

from . import kinds, shared
from .kinds import ANY_GEOMETRY, LINES, POINTS, POLYGONS, RASTER, TABLE, Parameter

STRATEGIES = (
    "Value of information",
    "Most uncertain (BP-max)",
    "Random",
    "Regular",
    "Adaptive cluster",
    "Mutual information",
    "Most likely occupied",
    "Trained policy",
)

# Words in the messages of `core`, and what a dialog calls them. See `wording`.
DIALOG_TERMS: dict[str, str] = {
    "'occurrence.save'": "'Fit occurrence model'",
    "'policy.save'": "'Train search policy'",
    "`graph` and `places`": "AREA, CELL_SIZE, EXCLUDE, NEIGHBOURS and LINKS",
    "in `survey`": "as SURVEYS, SEARCHED and FINDS",
    "to `Covariate.continuous`": "under COVARIATES",
    "`complete` to False": "METHOD to simulated-field EM",
    "without `paper_features`": "with its default FEATURES",
    "Use larger cells or": "Use larger cells (CELL_SIZE) or",
    "`visits`": "SURVEYS or SEARCHED",
    "`years`": "YEAR_FIELD",
    "`longest_move`": "MAX_MOVE",
    "`target`": "TARGET_ACCURACY",
    "`episodes`": "BATCH",
    "`follower`": "POLICY",
    "`solver`": "METHOD",
    **{
        f"`{name}`": name.upper()
        for name in (
            "accessible",
            "alpha",
            "alpha_treated",
            "class_costs",
            "confidence",
            "criterion",
            "detection",
            "interest",
            "method",
            "model",
            "passive_detection",
            "pattern",
            "prevalence",
            "revisit",
            "risk",
            "start",
            "test_maps",
            "year",
        )
    },
}


def area() -> list[Parameter]:
    """Read by `layers.occurrence.study.read_units`."""
    return [
        *shared.area(),
        kinds.choice(
            "UNITS",
            "Sites to map",
            "The cells of a grid, or the polygons or points of the study area as an irregular network.",
            ["Grid cells", "Features of the study area"],
        ),
        kinds.choice(
            "NEIGHBOURS",
            "Neighbours",
            "Four: cells or polygons that share a side, or points with none between them. Eight: also "
            "those that share a corner. A fitted model brings its own.",
            ["Four", "Eight"],
        ),
        kinds.features(
            "LINKS",
            "Further links (such as roads or trade)",
            "Sites that count as neighbours though they lie apart: lines from one to the other, or a "
            "table of pairs of ids.",
            (LINES, TABLE),
        ),
        kinds.field("LINK_FROM_FIELD", "Link: id of one site", "For a table of links.", "LINKS"),
        kinds.field("LINK_TO_FIELD", "Link: id of the other site", "For a table of links.", "LINKS"),
        kinds.text(
            "ID_FIELD",
            "Name of the id field of the study area",
            "For a network: the ids that a table of links uses, and that name the proposed sites.",
        ),
    ]


def results() -> list[Parameter]:
    """Read by `layers.occurrence.searches.read_searches`."""
    return [
        kinds.features(
            "SURVEYS",
            "Visit records",
            "One feature for each active search, such as the sites of earlier rounds. A table with lon and "
            "lat columns will do.",
            (ANY_GEOMETRY, TABLE),
        ),
        kinds.field(
            "RESULT_FIELD",
            "Result field",
            "Above zero, yes, true or present is a find; zero or no is an empty search; blank is not "
            "searched yet. With more than two classes, the class. By default, the field named 'result'.",
            "SURVEYS",
        ),
        kinds.layer(
            "SEARCHED",
            "Searched area",
            "Where active search took place, beyond the visit records: polygons, lines, or a raster of visit "
            "counts.",
            (RASTER, POLYGONS, LINES),
        ),
        kinds.layer(
            "FINDS",
            "Finds",
            "Detections, active or reported by the public: points, or a raster's non-zero cells.",
            (RASTER, POINTS, TABLE),
        ),
    ]


def years(*, one: bool = True) -> list[Parameter]:
    """With `one`, the tool works on one of the years."""
    field = kinds.field(
        "YEAR_FIELD",
        "Year or date field (to follow a spread)",
        "With it, the species may spread or die out between years. Without it, all visits are pooled.",
        "SURVEYS",
    )
    help_text = "By default the last with results. The year after that gives a forecast."
    return [
        field,
        *([kinds.integer("YEAR", "Year to map or plan", help_text, low=1800, high=2200)] if one else []),
    ]


def habitat() -> list[Parameter]:
    """Read by `layers.occurrence.study.read_study`."""
    return [
        kinds.layer(
            "TREATED",
            "Treated last season",
            "Polygons, or a raster's non-zero cells. The fit learns what difference it makes. For several "
            "years, give polygons with a field 'year' that says when each was treated.",
            (RASTER, POLYGONS),
        ),
        kinds.rasters(
            "COVARIATES",
            "Habitat rasters of measurements (such as elevation)",
            "Continuous covariates that make occurrence more or less likely. With a fitted model, give those "
            "of the fit in the same order.",
        ),
        kinds.rasters(
            "CLASS_COVARIATES",
            "Habitat rasters of classes (such as vegetation)",
            "Categorical covariates. With a fitted model, give those of the fit in the same order.",
        ),
        kinds.integer(
            "CLASSES",
            "Number of classes",
            "Two is absent and present. With more, results are the classes 0, 1, 2… and are taken as "
            "reliable.",
            2,
            low=2,
            high=12,
        ),
    ]


def detection(*, fitting: bool = False) -> list[Parameter]:
    """Outside a fit the rates have no default of their own, so that a fitted model's can apply."""
    unless = "" if fitting else " Left empty, it is the fitted model's, or else {}."
    fitted = " Left empty, it is learnt from repeat visits, or if there are too few, taken to be 0.8."
    rate = kinds.number(
        "DETECTION",
        "Chance that a search finds the species where it is present",
        "From 0 to 1." + (fitted if fitting else unless.format(0.8)),
        0.8 if fitting else None,
        low=0,
        high=1,
    )
    return [
        kinds.blank_in_dialogs(rate) if fitting else rate,
        kinds.number(
            "PASSIVE_DETECTION",
            "Chance that an occurrence is reported without a search",
            "It applies once, to sites that were never actively searched." + unless.format(0),
            0 if fitting else None,
            low=0,
            high=1,
        ),
        kinds.raster("DETECTION_RASTER", "Detection by search, cell by cell", "Overrides the single rate."),
        kinds.raster(
            "PASSIVE_DETECTION_RASTER",
            "Detection without a search, cell by cell",
            "Overrides the single rate: higher in towns than in the countryside, for example.",
        ),
    ]


def model() -> list[Parameter]:
    """Read by `layers.occurrence.study.read_study`."""
    return [
        kinds.json_file(
            "MODEL",
            "Fitted model",
            "The file from 'Fit occurrence model'. Without one, the tool uses the commonness (α) and the "
            "patchiness (β) that you state.",
        ),
        kinds.number(
            "ALPHA",
            "How common the species is (α)",
            "The log odds of occurrence where the neighbours are evenly split. Negative for a rare species.",
            0,
            low=-1000,
            high=1000,
        ),
        kinds.number(
            "BETA",
            "How patchy the species is (β)",
            "How strongly neighbours agree: 0 is no pattern, 0.5 small patches, 1 large ones.",
            0.5,
            low=0,
            high=8,
        ),
        kinds.number(
            "ALPHA_TREATED", "α in treated sites", "Left empty, the same as α.", low=-1000, high=1000
        ),
        kinds.number("BETA_Y", "β from north to south", "Left empty, the same as β.", low=0, high=8),
        kinds.text("CLASS_ALPHAS", "α of each class", "For more than two classes, such as 0,-0.03,-3.58."),
    ]


def batch(when: str, otherwise: str = "Give this, a budget, or both.") -> list[Parameter]:
    return [
        kinds.integer("N", f"Searches in {when}", otherwise, low=1),
        kinds.number(
            "BUDGET",
            f"Budget for {when}",
            "In the unit of the cost raster; without one, a search costs 1.",
            low=0,
        ),
    ]


def miss_cost() -> Parameter:
    return kinds.number(
        "MISS_COST",
        "How many false alarms are as bad as one missed occurrence",
        "Above 1, the map marks sites as occupied at a lower probability, 1 / (1 + this), and searches go "
        "where that decision is in doubt.",
        1,
        low=1e-6,
        high=1e6,
    )


def policy() -> Parameter:
    """Read by `layers.occurrence.policy.read_policy`."""
    return kinds.json_file(
        "POLICY",
        "Trained policy",
        "From 'Train search policy', for the strategy 'Trained policy'. Give the area and model of its "
        "training; it brings its own costs, masks and moves.",
    )


def reach() -> list[Parameter]:
    """What searches cost, where they may go and what they are for.

    Read by `layers.occurrence.study.read_request`.
    """
    return [
        kinds.raster(
            "COST",
            "Raster of the cost of a search",
            "In any unit, such as hours or money; 1 everywhere without it. Sites with no value are not "
            "searched.",
        ),
        kinds.flag(
            "REVISIT",
            "Search sites again",
            "An empty search may have missed the species, so a second search can be worth making.",
            True,
        ),
        kinds.layer(
            "ACCESSIBLE",
            "Sites that can be searched",
            "Polygons, or a raster's non-zero cells. Other sites are still mapped.",
            (RASTER, POLYGONS),
        ),
        kinds.layer(
            "INTEREST",
            "Sites whose map matters",
            "Polygons, or a raster's non-zero cells. Other sites can still be searched for what they tell.",
            (RASTER, POLYGONS),
        ),
        kinds.number(
            "EXPLORE",
            "Largest share of searches that check the model",
            "Under the Potts field, value of information spends part of a batch on random sites that the "
            "map is sure of, because the map would otherwise overstate its accuracy. The smooth field needs "
            "no such checks.",
            0.35,
            low=0,
            high=1,
        ),
    ]


def route() -> list[Parameter]:
    return [
        kinds.number(
            "MAX_MOVE",
            "Longest move between searches, in metres",
            "The sites then form a route in rank order.",
            low=0,
        ),
        kinds.point(
            "START",
            "Start of the route",
            "Where the crew stands: the first site lies within the longest move of this point.",
        ),
    ]
