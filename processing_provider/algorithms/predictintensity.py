"""The dialog that maps a fitted intensity model."""

from __future__ import annotations

from ..algorithm import Dialog, Group
from ..parameters import intensity, kinds, shared
from ..parameters.kinds import POLYGONS, TABLE, Parameter


def declare() -> list[Parameter]:
    return [
        *intensity.model(required=True),
        *shared.area(),
        *intensity.season(),
        intensity.year("the year of the last samples"),
        kinds.number(
            "EFFORT_AREA",
            "Square metres that one unit of effort covers",
            "For a real total: 1,000,000 if the effort is the area swept in km². Without it, the total is "
            "the plain sum over the cells.",
            low=1e-12,
        ),
        kinds.features("REGIONS", "Regions", "Polygons that each get their own totals.", (POLYGONS,)),
        kinds.field(
            "REGION_FIELD",
            "Name of each region",
            "Polygons with one name form one region. By default a field called 'region' or 'name', or "
            "else the feature id.",
            "REGIONS",
        ),
        shared.seed(),
        kinds.raster_output(
            "OUTPUT",
            "Expected count",
            "For one unit of effort, with a band for each time step. The layer is named 'Expected amount' "
            "for a Tweedie model, as of biomass, and 'Expected value' for a Gaussian one. Where the samples "
            "say little, the map shows what similar ground held, so look at the variance too.",
        ),
        kinds.on_request(
            kinds.raster_output(
                "LOG_MEAN",
                "Mean of the log intensity",
                "Its exponential is the median intensity. For a Gaussian model, the mean of the value "
                "itself.",
                main=False,
            )
        ),
        kinds.raster_output(
            "LOG_VARIANCE",
            "Variance of the log intensity",
            "High where the samples say little. For a Gaussian model, the variance of the value itself.",
            main=False,
        ),
        kinds.features_output(
            "TOTALS",
            "Totals",
            "A row for each year of the fit, for the whole area and for each region.",
            TABLE,
            main=False,
        ),
        shared.report_output(),
        kinds.number_output("TOTAL", "Total over the map"),
        kinds.number_output("TOTAL_LOW", "Lower limit of the total's 95% interval"),
        kinds.number_output("TOTAL_HIGH", "Upper limit of the total's 95% interval"),
        kinds.number_output("TOTAL_CV", "Coefficient of variation of the total"),
        kinds.number_output("SHARE_FAR", "Share of the total that lies far from any sample"),
        kinds.number_output("SHARE_OUTSIDE", "Share of the total that lies outside the sampled covariates"),
        kinds.number_output("MEAN_INTENSITY", "Expected result for unit effort, averaged over the map"),
        kinds.number_output("MEAN_VARIANCE", "Variance of the log intensity, averaged over the map"),
    ]


DIALOG = Dialog(
    "Predict intensity",
    Group.INTENSITY,
    "Maps the count or biomass that a fitted intensity model expects, and its uncertainty, for one day or "
    "through a season. It also gives the total with its interval, by year and region.",
    ["lgcp", "predict", "map", "abundance", "density", "uncertainty", "kriging", "total", "biomass", "index"],
    declare,
    shown="AREA CELL_SIZE EXCLUDE MODEL COVARIATES CLASS_COVARIATES YEAR EFFORT_AREA REGIONS",
    page="intensity#totals",
)
