"""A campaign's layers in the QGIS project.

The project knows its campaign by them, wherever its folder moves.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from ..core.errors import InputError
from ..processing_provider.handover.sources import file_of
from ..processing_provider.layers.outputs import styles
from . import ROLE
from .campaign import Campaign


def _with_role(role: str) -> list[Any]:
    return [
        layer for layer in QgsProject.instance().mapLayers().values() if layer.customProperty(ROLE) == role
    ]


def campaign_paths() -> list[Path]:
    return [Path(file_of(layer)) for layer in _with_role("sites") if layer.isValid()]


def _sites_layers(campaign: Campaign) -> list[Any]:
    return [layer for layer in _with_role("sites") if Path(file_of(layer)) == campaign.path]


def save_edits(campaign: Campaign) -> None:
    """Results that were typed but not saved belong to the campaign too."""
    for layer in _sites_layers(campaign):
        if layer.isEditable() and not layer.commitChanges():
            raise InputError(
                f"The edits to '{layer.name()}' cannot be saved: {' '.join(layer.commitErrors())}"
            )


def show_sites(campaign: Campaign, results: Mapping[str, int] | None) -> Any:
    """The project's layer of the campaign's sites, brought up to date or added."""
    layers = _sites_layers(campaign)
    for layer in layers:
        layer.reload()
        layer.updateFields()
        layer.updateExtents()
        layer.triggerRepaint()
    if layers:
        return layers[0]
    layer = campaign.sites_layer()
    if layer.isSpatial():
        styles.campaign_sites(results)(layer)
    _add(layer, "sites", 0)
    return layer


def show_map(campaign: Campaign, path: Path) -> Any:
    """Add the latest map under the sites, in place of the one before."""
    for old in _with_role("map"):
        if Path(file_of(old)).parent == campaign.folder:
            QgsProject.instance().removeMapLayer(old)
    layer = (
        QgsRasterLayer(str(path), path.stem)
        if path.suffix == ".tif"
        else QgsVectorLayer(str(path), path.stem, "ogr")
    )
    above = [node.layerId() for node in QgsProject.instance().layerTreeRoot().findLayers()][:1]
    _add(layer, "map", int(above == [each.id() for each in _sites_layers(campaign)][:1]))
    return layer


def _add(layer: Any, role: str, position: int) -> None:
    layer.setCustomProperty(ROLE, role)
    QgsProject.instance().addMapLayer(layer, False)
    QgsProject.instance().layerTreeRoot().insertLayer(position, layer)
