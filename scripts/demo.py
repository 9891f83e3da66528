"""Runs all three workflows in headless QGIS on the example project, and draws a map of each result."""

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
            legend.model().rootGroup().addLayer(layer)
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
    inputs = {"AREA": reserve, "CELL_SIZE": 200, "SURVEYS": searches, "SEED": 0}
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
    title = f"40 searches that should put right about {sites['EXPECTED_GAIN']:.0f} cells of the plant's map"
    demo.draw("occurrence", title, [sites["OUTPUT"], searches, mapped["OUTPUT"]], reserve)


def intensity(demo: Demo) -> None:
    print("Intensity survey: fish larvae off a ragged coast")
    depth, land = demo.layer("depth"), demo.layer("land")
    hauls = {"SURVEYS": demo.layer("hauls"), "COUNT_FIELD": "count", "EFFORT_FIELD": "volume"}
    outputs = {"MODEL": demo.file("larvae_model.json"), "REPORT": demo.file("larvae_model.html")}
    model = demo.run("fitlgcp", **hauls, COVARIATES=[depth], **outputs)["MODEL"]
    inputs = {"AREA": depth, "EXCLUDE": land, "MODEL": model, "COVARIATES": [depth]}
    mapped = demo.run("predictintensity", **inputs, OUTPUT=demo.loaded("larvae_density.tif"))
    design = {"N": 40, "REPLACEMENTS": 5, "MIN_DISTANCE": 800, "SEED": 0}
    sites = demo.run("rejectiondesign", **inputs, **design, OUTPUT=demo.loaded("larvae_sites.gpkg"))
    title = "40 hauls and 5 replacements, denser where larvae are expected, and none on land"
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
    errors = plan["MSE"] ** 0.5, plan["RANDOM_MSE"] ** 0.5
    title = "10 transects that give the total to ±{:.0f} broods, where 10 at random give ±{:.0f}".format(
        *errors
    )
    demo.draw("monitoring", title, [plan["OUTPUT"], fitted["FORECAST"]], transects)


def main(folder: Path) -> None:
    gdal.UseExceptions()  # newer versions of GDAL warn a program that does not choose
    application = QgsApplication([], True)
    application.initQgis()
    plugin = nextsite.classFactory(None)
    plugin.initProcessing()
    print("Simulated survey data")
    demo = Demo(folder.resolve())
    print()
    for workflow in (occurrence, intensity, monitoring):
        workflow(demo)
    demo.project.write(demo.file("results.qgz"))
    print(f"The layers, reports and maps are in {demo.folder}. Open results.qgz there to see them in QGIS.")
    demo.project.clear()
    plugin.unload()
    application.exitQgis()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
