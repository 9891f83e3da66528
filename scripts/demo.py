"""Runs every workflow in headless QGIS on the example project, and draws a map of each result."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsLayout,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import QRectF

import nextsite
from nextsite.processing_provider.layers.outputs.styles import drop_band_line


class Demo:
    def __init__(self, folder: Path) -> None:
        self.folder, self.project = folder, QgsProject.instance()
        self.project.read(self.run("createexample", OUTPUT=str(folder / "example"), SEED=1)["PROJECT"])

    def layer(self, name: str) -> Any:
        return self.project.mapLayersByName(name)[0]

    def file(self, name: str) -> str:
        return str(self.folder / name)

    def loaded(self, name: str) -> QgsProcessingOutputLayerDefinition:
        return QgsProcessingOutputLayerDefinition(self.file(name), self.project)

    def run(self, algorithm_id: str, **parameters: Any) -> dict[str, Any]:
        """Outputs named by `loaded` come back as styled layers of the project."""
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"nextsite:{algorithm_id}")
        print(f"  {algorithm.displayName()} ({algorithm_id})", flush=True)
        context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
        context.setProject(self.project)
        results, succeeded = algorithm.run(parameters, context, feedback)
        if not succeeded:
            sys.exit(feedback.textLog())
        for name, where in results.items():
            if isinstance(where, str) and context.willLoadLayerOnCompletion(where):
                details = context.layerToLoadOnCompletionDetails(where)
                layer = context.takeResultLayer(QgsProcessingUtils.mapLayerFromString(where, context).id())
                layer.setName(details.name)
                details.postProcessor().postProcessLayer(layer, context, feedback)
                results[name] = self.project.addMapLayer(layer)
        return results

    def draw(self, name: str, title: str, layers: list[Any], around: Any) -> None:
        layout = QgsLayout(self.project)
        layout.initializeDefaults()
        layout.pageCollection().page(0).setPageSize(QgsLayoutSize(230, 165))
        heading, view = QgsLayoutItemLabel(layout), QgsLayoutItemMap(layout)
        heading.setText(title)
        style = QgsTextFormat()
        style.setSize(13)
        if hasattr(heading, "setTextFormat"):  # from QGIS 3.24
            heading.setTextFormat(style)
        else:
            heading.setFont(style.toQFont())
        heading.attemptSetSceneRect(QRectF(5, 4, 220, 10))
        view.attemptSetSceneRect(QRectF(5, 15, 150, 145))
        view.setLayers(layers)
        view.setCrs(around.crs())
        view.zoomToExtent(around.extent().buffered(0.02 * around.extent().width()))
        legend, scale = QgsLayoutItemLegend(layout), QgsLayoutItemScaleBar(layout)
        legend.setAutoUpdateModel(False)
        legend.model().rootGroup().clear()
        for layer in layers:
            drop_band_line(legend, legend.model().rootGroup().addLayer(layer))
        scale.setLinkedMap(view)
        scale.applyDefaultSize(scale.guessUnits())
        scale.setNumberOfSegments(1)
        scale.setNumberOfSegmentsLeft(0)
        for item in (heading, view, legend, scale):
            layout.addLayoutItem(item)
        legend.attemptMove(QgsLayoutPoint(157, 15))
        scale.attemptMove(QgsLayoutPoint(159, 147))
        settings = QgsLayoutExporter.ImageExportSettings()
        settings.dpi = 120
        path = self.file(f"{name}.png")
        os.environ["CPL_LOG"] = os.devnull  # QGIS tries to georeference the picture, and GDAL objects
        if QgsLayoutExporter(layout).exportToImage(path, settings) != QgsLayoutExporter.ExportResult.Success:
            sys.exit(f"{path} cannot be written")
        print(f"  Map: {path}\n  It shows: {title}\n")


def occurrence(demo: Demo) -> None:
    print("Occurrence map: an invasive plant in a reserve")
    reserve, searches = demo.layer("reserve"), demo.layer("searches")
    inputs = {"AREA": reserve, "CELL_SIZE": 200, "SURVEYS": searches, "DETECTION": 0.8, "SEED": 0}
    fitted = demo.run(
        "fithmrf", **inputs, MODEL=demo.file("plant_model.json"), REPORT=demo.file("plant_model.html")
    )
    inputs["MODEL"] = fitted["MODEL"]
    mapped = demo.run("computemarginals", **inputs, OUTPUT=demo.loaded("plant_probability.tif"))
    sites = demo.run("proposeadaptivesample", **inputs, N=40, OUTPUT=demo.loaded("plant_sites.gpkg"))
    sheets = {"CSV": demo.file("plant_sheet.csv"), "GPX": demo.file("plant_sheet.gpx")}
    demo.run(
        "exportfieldsheet",
        SITES=sites["OUTPUT"],
        BACKGROUND=reserve,
        REPORT=demo.file("plant_sheet.html"),
        **sheets,
    )
    title = (
        "About {EXPECTED_OCCUPIED:.0f} cells are occupied ({OCCUPIED_LOW:.0f} to {OCCUPIED_HIGH:.0f}). "
        "40 more searches should correct {EXPECTED_GAIN:.0f} cells."
    ).format_map(mapped | sites)
    demo.draw("occurrence", title, [sites["OUTPUT"], searches, mapped["OUTPUT"]], reserve)


def spread(demo: Demo) -> None:
    print("Spread: five years of searches for a beetle, and the plan for the sixth")
    reserve, searches = demo.layer("reserve"), demo.layer("beetle_searches")
    inputs = {"AREA": reserve, "CELL_SIZE": 200, "SURVEYS": searches, "YEAR_FIELD": "year", "SEED": 0}
    outputs = {"MODEL": demo.file("beetle_model.json"), "REPORT": demo.file("beetle_model.html")}
    fitted = demo.run("fithmrf", **inputs, DETECTION=0.8, **outputs)
    inputs.update(MODEL=fitted["MODEL"], YEAR=2025)
    mapped = demo.run("computemarginals", **inputs, OUTPUT=demo.loaded("beetle_forecast.tif"))
    sites = demo.run("proposeadaptivesample", **inputs, N=40, OUTPUT=demo.loaded("beetle_sites.gpkg"))
    title = (
        f"The beetle spreads about {fitted['SPREAD']:.0f} m a year. The forecast for 2025 has 40 searches."
    )
    demo.draw("spread", title, [sites["OUTPUT"], mapped["OUTPUT"]], reserve)


def absence(demo: Demo) -> None:
    print("Absence: showing that a pest has not reached the reserve")
    reserve = demo.layer("reserve")
    outputs = {"OUTPUT": demo.loaded("pest_sites.gpkg"), "REPORT": demo.file("pest_plan.html")}
    standard = {"PREVALENCE": 0.02, "DETECTION": 0.8}
    plan = demo.run("planabsencesurvey", AREA=reserve, CELL_SIZE=200, **standard, SEED=0, **outputs)
    title = (
        "{SEARCHES} searches have a {SENSITIVITY:.0%} chance of finding a pest that is in 2% of the cells."
    )
    demo.draw("absence", title.format_map(plan), [plan["OUTPUT"], reserve], reserve)


def intensity(demo: Demo) -> None:
    print("Intensity survey: fish larvae off a ragged coast")
    depth, land = demo.layer("depth"), demo.layer("land")
    hauls = {"SURVEYS": demo.layer("hauls"), "COUNT_FIELD": "count", "EFFORT_FIELD": "volume"}
    # The dialogs start on these two choices. A script that leaves them out gets those of version 0.1.
    automatic, error_of_total = 4, 3
    outputs = {"MODEL": demo.file("larvae_model.json"), "REPORT": demo.file("larvae_model.html")}
    model = demo.run("fitlgcp", **hauls, COVARIATES=[depth], LIKELIHOOD=automatic, **outputs)["MODEL"]
    inputs = {"AREA": depth, "EXCLUDE": land, "MODEL": model, "COVARIATES": [depth], "SEED": 0}
    mapped = demo.run("predictintensity", **inputs, OUTPUT=demo.loaded("larvae_density.tif"))
    design = {"N": 40, "REPLACEMENTS": 5, "MIN_DISTANCE": 800, "CRITERION": error_of_total}
    sites = demo.run("optimisedesign", **inputs, **design, OUTPUT=demo.loaded("larvae_sites.gpkg"))
    title = (
        f"The total has a standard error of {mapped['TOTAL_CV']:.1%}. "
        f"40 more hauls should bring that down to {sites['TOTAL_CV']:.1%}."
    )
    demo.draw("intensity", title, [sites["OUTPUT"], land, mapped["OUTPUT"]], depth)


def monitoring(demo: Demo) -> None:
    print("Monitoring network: duck broods on 40 transects")
    transects = demo.layer("transects")
    inputs = {"TRANSECTS": transects, "ID_FIELD": "transect", "COUNTS": demo.layer("brood_counts"), "SEED": 0}
    inputs.update(YEAR_FIELD="year", COUNT_FIELD="count")
    outputs = {"MODEL": demo.file("duck_model.json"), "REPORT": demo.file("duck_model.html")}
    fitted = demo.run("fitdynamicmodel", **inputs, **outputs, FORECAST=demo.loaded("duck_forecast.gpkg"))
    outputs = {"OUTPUT": demo.loaded("duck_transects.gpkg"), "REPORT": demo.file("duck_transects.html")}
    plan = demo.run("ekftransectdesign", **inputs, MODEL=fitted["MODEL"], N=10, **outputs)
    title = (
        f"These 10 transects give the total a standard error of {plan['MSE'] ** 0.5:.0f} broods, "
        f"and 10 at random {plan['RANDOM_MSE'] ** 0.5:.0f}."
    )
    demo.draw("monitoring", title, [plan["OUTPUT"], fitted["FORECAST"]], transects)


def sampling(demo: Demo) -> None:
    print("Probability sample: the mean depth of the sea, without a model")
    depth = demo.layer("depth")
    sites = demo.run("drawsample", FRAME=depth, N=40, SEED=0, OUTPUT=demo.loaded("depth_sample.gpkg"))[
        "OUTPUT"
    ]
    # The sites keep the raster's value, which stands in for what a crew would measure.
    found = demo.run("estimatefromsample", SAMPLE=sites, VALUE_FIELD="value", REPORT=demo.file("depth.html"))
    title = "40 balanced random sites put the mean depth at {MEAN:.0f} m ({MEAN_LOW:.0f} to {MEAN_HIGH:.0f})."
    demo.draw("sampling", title.format_map(found), [sites, demo.layer("land"), depth], depth)


def main(folder: Path) -> None:
    gdal.UseExceptions()  # newer versions of GDAL warn a program that does not choose
    application = QgsApplication([], True)
    application.initQgis()
    plugin = nextsite.classFactory(None)
    plugin.initProcessing()
    print("Simulated survey data")
    demo = Demo(folder.resolve())
    print()
    for workflow in (occurrence, spread, absence, intensity, monitoring, sampling):
        workflow(demo)
    demo.project.write(demo.file("results.qgz"))
    print(f"The layers, reports and maps are in {demo.folder}. Open results.qgz there to see them in QGIS.")
    demo.project.clear()
    plugin.unload()
    application.exitQgis()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
