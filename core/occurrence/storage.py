"""The occurrence model file."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path

from .. import arguments, modelfile
from .covariates import Covariate
from .potts.field import MAX_BETA
from .potts.model import PottsModel
from .smooth import storage as smooth_storage
from .smooth.detection import Detection
from .smooth.model import SmoothModel
from .spread import storage as spread_storage
from .spread.model import SpreadModel
from .survey import MAX_CLASSES, Survey

FORMAT = modelfile.FileFormat("nextsite-occurrence-model", 2, "an occurrence model", "occurrence.save")


@dataclass(frozen=True, eq=False)
class StoredModel:
    """A model with what it was fitted with.

    `detection_rasters` names the parameters that gave a rate cell by cell; the rate stored is then their
    mean. `cell_metres` is the side of a square as large as a cell, or None for a network.

    `model` is always the Potts field. Where the smooth field was chosen it is `smooth`, and maps and
    proposals use that. `fitted_detection`, if any, takes the place of a survey's own `detection`.
    `spread` is the model of the years, for `in_year`.
    """

    model: PottsModel
    detection: float = 0.8
    passive_detection: float = 0.0
    diagonals: bool = False
    covariates: tuple[Covariate, ...] = ()
    detection_rasters: tuple[str, ...] = ()
    cell_metres: float | None = None
    smooth: SmoothModel | None = None
    fitted_detection: Detection | None = None
    spread: SpreadModel | None = None

    def __post_init__(self) -> None:
        arguments.instance("model", self.model, PottsModel, "Take the `model` of a `fit`.")
        arguments.number("detection", self.detection, 0, 1)
        arguments.number("passive_detection", self.passive_detection, 0, 1)

    @classmethod
    def around(cls, model: PottsModel) -> StoredModel:
        """A bare model, whose covariate terms are stored as they are, without names."""
        terms = cls(model).model.coefficients.shape[1] - 2
        return cls(model, covariates=tuple(Covariate(f"term {term + 1}") for term in range(terms)))

    def with_detection(self, survey: Survey) -> Survey:
        """The survey with the chances of detection that this model maps it by."""
        return survey if self.fitted_detection is None else self.fitted_detection.applied_to(survey)

    def dumps(self) -> str:
        """The text of its file."""
        content = {
            "classes": self.model.classes,
            "neighbours": 8 if self.diagonals else 4,
            "cell_metres": self.cell_metres,
            "beta": self.model.beta,
            "beta_y": self.model.beta_y,
            "coefficients": self.model.coefficients,
            "covariates": [asdict(covariate) for covariate in self.covariates],
            "detection": self.detection,
            "passive_detection": self.passive_detection,
            "detection_rasters": self.detection_rasters,
            "covariance": self.model.covariance,
            "smooth": self.smooth and smooth_storage.content_of(self.smooth),
            "fitted_detection": self.fitted_detection and asdict(self.fitted_detection),
            "spread": self.spread and spread_storage.content_of(self.spread),
        }
        return modelfile.dumps(FORMAT, content)

    @classmethod
    def load(cls, path: str | Path) -> StoredModel:
        """Open a file of any released version."""
        file = modelfile.load(path, FORMAT)
        covariates = tuple(map(_covariate, file.sections("covariates")))
        shape = file.integer("classes", 2, MAX_CLASSES) - 1, 2 + sum(each.width for each in covariates)
        count = shape[0] * shape[1] + 2
        model = PottsModel(
            file.array("coefficients", shape, -1000, 1000),
            file.number("beta", 0, MAX_BETA),
            file.number("beta_y", 0, MAX_BETA),
            file.array("covariance", (count, count), -1e6, 1e6) if file.has("covariance") else None,
        )
        smooth = (
            smooth_storage.read_model(file.section("smooth"), shape[1] - 2) if file.has("smooth") else None
        )
        if file.integer("neighbours") not in (4, 8):
            raise file.damaged("'neighbours' is neither 4 nor 8")
        return cls(
            model,
            file.number("detection", 0, 1),
            file.number("passive_detection", 0, 1),
            file.integer("neighbours") == 8,
            covariates,
            tuple(file.texts("detection_rasters")),
            file.number("cell_metres", low=1e-300) if file.has("cell_metres") else None,
            smooth,
            _detection(file.section("fitted_detection")) if file.has("fitted_detection") else None,
            spread_storage.read_model(file.section("spread"), shape[1] - 2) if file.has("spread") else None,
        )


def _covariate(file: modelfile.Document) -> Covariate:
    levels, labels = (
        file.array("levels", (None,)).tolist(),
        file.texts("labels") if file.has("labels") else [],
    )
    if labels and len(labels) != len(levels):
        raise file.damaged("'labels' does not match 'levels'")
    is_field = file.has("is_field") and file.flag("is_field")
    return Covariate(
        file.text("name"),
        file.number("mean"),
        file.number("sd", low=1e-300),
        tuple(levels),
        is_field,
        tuple(labels),
    )


def _detection(file: modelfile.Document) -> Detection:
    coefficients = file.array("coefficients", (None,), -100, 100)
    conditions = tuple(map(_covariate, file.sections("conditions")))
    if not len(coefficients) or (
        conditions and sum(each.width for each in conditions) != len(coefficients) - 1
    ):
        raise file.damaged("'coefficients' does not match 'conditions'")
    covariance = smooth_storage.read_covariance(file, len(coefficients))
    return Detection(
        coefficients, covariance, file.array("typical", (len(coefficients) - 1,), -1e6, 1e6), conditions
    )
