"""The spread model's part of the model file."""

from __future__ import annotations

from typing import Any

from ...modelfile import Document
from ..smooth import storage as smooth_storage
from .model import Layout, SpreadModel
from .pressure import MEASURES


def content_of(model: SpreadModel) -> dict[str, Any]:
    layout = model.layout
    return {
        **smooth_storage.content_of_effects(layout.effects),
        "spacing_metres": layout.spacing,
        "centre": layout.centre,
        "scale": layout.scale,
        "coefficients": model.coefficients,
        "year_sd": model.year_sd,
        "departures": smooth_storage.content_of(model.departures),
    }


def read_model(file: Document, terms: int) -> SpreadModel:
    layout = Layout(
        smooth_storage.read_effects(file, terms),
        file.number("spacing_metres", 1e-9, 1e12),
        file.array("centre", (MEASURES,), -100, 100),
        file.array("scale", (MEASURES,), 1e-3, 100),
    )
    coefficients = file.array("coefficients", (layout.slices[-1].stop,), -100, 100)
    departures = smooth_storage.read_model(file.section("departures"), 0)
    return SpreadModel(layout, coefficients, file.number("year_sd", 0, 100), departures)
