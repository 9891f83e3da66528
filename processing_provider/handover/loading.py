"""Styles an output when QGIS opens it, on the main thread and after the run."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsProcessingLayerPostProcessorInterface

Style = Callable[[Any], None]


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style | None) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        # If the file was in the project before, this is its old layer, which still shows the old data.
        layer.reload()
        if self._style is not None:
            self._style(layer)
        layer.triggerRepaint()
        _waiting.discard(self)


# QGIS owns a post-processor but does not keep its Python half alive.
_waiting: set[_Finisher] = set()


def finish_on_load(context: Any, destination: str, style: Style | None) -> None:
    if context.willLoadLayerOnCompletion(destination):
        finisher = _Finisher(style)
        _waiting.add(finisher)
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(finisher)


def take_style(context: Any, destination: str) -> Style | None:
    """For a caller that loads the output itself."""
    finisher = context.layerToLoadOnCompletionDetails(destination).postProcessor()
    _waiting.discard(finisher)
    return finisher._style if isinstance(finisher, _Finisher) else None
