"""A campaign's layers in the QGIS project.

The project knows its campaign by them, wherever its folder moves.
"""

from __future__ import annotations

from itertools import filterfalse
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from ..core.errors import InputError
from ..processing_provider import ROLE
from ..processing_provider.handover.sources import file_of
from ..processing_provider.layers.outputs.styles import name_legend
from .campaign import Campaign


def _with_role(role: str) -> list[Any]:
    return [
        layer for layer in QgsProject.instance().mapLayers().values() if layer.customProperty(ROLE) == role
    ]


def _is_offline(layer: Any) -> bool:
    return str(layer.customProperty("isOfflineEditable")).lower() == "true"


def _campaign_path(layer: Any) -> Path:
    """QGIS's offline editing points the layer at a copy, and notes where it came from."""
    if not _is_offline(layer):
        return Path(file_of(layer))
    return Path(QgsProject.instance().readPath(str(layer.customProperty("remoteSource")).split("|")[0]))


def campaign_paths() -> list[Path]:
    return [_campaign_path(layer) for layer in _with_role("sites") if layer.isValid()]


def sites_layers(campaign: Campaign) -> list[Any]:
    return [layer for layer in _with_role("sites") if _campaign_path(layer) == campaign.path]


def is_offline(campaign: Campaign) -> bool:
    return any(map(_is_offline, sites_layers(campaign)))


def save_edits(campaign: Campaign) -> None:
    """Results that were typed but not saved belong to the campaign too."""
    if is_offline(campaign):
        raise InputError(
            "This project is an offline copy, whose results have not reached the campaign. Synchronise it "
            "first, with QFieldSync or with Database ▸ Offline Editing."
        )
    for layer in sites_layers(campaign):
        if layer.isEditable() and not layer.commitChanges():
            raise InputError(
                f"The edits to '{layer.name()}' cannot be saved: {' '.join(layer.commitErrors())}"
            )


def reload_sites(campaign: Campaign) -> list[Any]:
    """It must follow every write, even to another table, or an open layer can no longer read the file.

    An offline copy is another file. Reloading switches its journal off and on, and if QGIS is drawing it just
    then, the layer reads as empty afterwards.
    """
    layers = sites_layers(campaign)
    for layer in filterfalse(_is_offline, layers):
        layer.reload()
        layer.updateFields()
        layer.updateExtents()
        layer.triggerRepaint()
    return layers


def show_sites(campaign: Campaign) -> Any:
    """The project's layer of the campaign's sites, brought up to date or added."""
    layers = reload_sites(campaign)
    return layers[0] if layers else _add(campaign.sites_layer(), "sites", 0)


def open_legend(layer: Any) -> None:
    """QGIS leaves it folded if the layer was added with a single symbol, and must see a change to unfold."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer)
    node.setExpanded(False)
    node.setExpanded(True)


def show_map(campaign: Campaign, layer: Any) -> None:
    """Under the sites, in place of the campaign's last map."""
    for old in _with_role("map"):
        if Path(file_of(old)).parent == campaign.folder:
            QgsProject.instance().removeMapLayer(old)
    above = [node.layerId() for node in QgsProject.instance().layerTreeRoot().findLayers()][:1]
    _add(layer, "map", int(above == [each.id() for each in sites_layers(campaign)][:1]))


def show_preview(layer: Any) -> None:
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    _add(layer, "preview", 0)


def remove_preview() -> None:
    QgsProject.instance().removeMapLayers([layer.id() for layer in _with_role("preview")])


def _add(layer: Any, role: str, position: int) -> Any:
    layer.setCustomProperty(ROLE, role)
    QgsProject.instance().addMapLayer(layer, False)
    name_legend(QgsProject.instance().layerTreeRoot().insertLayer(position, layer))
    return layer
