"""The smooth field's part of the model file."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...modelfile import Document
from .effects import SCORES, Effects
from .model import SmoothModel, Weights


def content_of(model: SmoothModel) -> dict[str, Any]:
    weights = model.weights
    return {
        "variances": model.variances,
        "scales_metres": model.scales,
        "covariance": model.covariance,
        **content_of_effects(model.effects),
        "sharpness": model.sharpness,
        "lift": model.lift,
        "deviations": model.deviations,
        "weights": weights
        and {
            "mean": weights.mean,
            "covariance": weights.covariance,
            "results": weights.results,
            "field_mean": weights.field_mean,
        },
    }


def content_of_effects(effects: Effects) -> dict[str, Any]:
    return {"terms": [{"quantiles": quantiles} for quantiles in effects.quantiles], "waves": effects.waves}


def read_effects(file: Document, terms: int) -> Effects:
    quantiles = tuple(
        term.array("quantiles", SCORES.shape) if term.has("quantiles") else None
        for term in file.sections("terms")
    )
    if len(quantiles) != terms:
        raise file.damaged("'terms' does not match the covariates")
    return Effects(quantiles, file.array("waves", (None, terms), -1e3, 1e3))


def read_model(file: Document, terms: int) -> SmoothModel:
    effects, weights = read_effects(file, terms), None
    names, columns = effects.groups
    if file.has("weights"):
        learnt = file.section("weights")
        covariance = read_covariance(learnt, len(columns))
        weights = Weights(
            learnt.array("mean", columns.shape, -1e6, 1e6),
            covariance,
            learnt.integer("results", 1),
            learnt.number("field_mean", -1e6, 1e6) if learnt.has("field_mean") else 0.0,
        )
    regional, local = file.array("variances", (2,), 1e-6, 1e6).tolist()
    wide, narrow = file.array("scales_metres", (2,), 1e-9, 1e12).tolist()
    deviations = file.array("deviations", (len(names),), 1e-9, 1e6)
    covariance_of_fields = read_covariance(file, 4) if file.has("covariance") else None
    return SmoothModel(
        (regional, local),
        (wide, narrow),
        effects,
        deviations,
        file.number("sharpness", 0.1, 10),
        file.number("lift", -5, 5),
        weights,
        covariance_of_fields,
    )


def read_covariance(file: Document, size: int) -> np.ndarray:
    matrix = file.array("covariance", (size, size), -100, 100)
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix).min() <= 0:
        raise file.damaged("'covariance' is not a covariance matrix")
    return matrix
