"""The models in `models/`, as tools of the toolbox."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm

from .manual import page_url
from .parameters.kinds import tr

_FOLDER = Path(__file__).resolve().parents[1] / "models"
MODEL_GROUP = ("models", "Whole rounds (models)")
# By workflow, which names the model's file and its page of the manual.
MODELS = {
    "occurrence": "occurrenceround",
    "intensity": "intensityround",
    "monitoring": "monitoringround",
}


class ShippedModel(QgsProcessingModelAlgorithm):
    """A model's own id is its title, spaces and all, which would not do for scripts."""

    def __init__(self, workflow: str) -> None:
        super().__init__()
        self._workflow = workflow
        self.fromFile(str(_FOLDER / f"{workflow}.model3"))

    def createInstance(self) -> ShippedModel:
        return ShippedModel(self._workflow)

    def name(self) -> str:
        return MODELS[self._workflow]

    def displayName(self) -> str:
        return tr(super().displayName())

    def groupId(self) -> str:
        return MODEL_GROUP[0]

    def group(self) -> str:
        return tr(MODEL_GROUP[1])

    def tags(self) -> list[str]:
        return [tr(tag) for tag in (self._workflow, "model", "workflow", "round", "survey")]

    def shortHelpString(self) -> str:
        return tr(self.helpContent().get("ALG_DESC", ""))

    def helpUrl(self) -> str:
        return page_url(self._workflow)
