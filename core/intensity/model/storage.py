"""The model file. It holds the samples, from which the posterior is rebuilt."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import modelfile
from ...latent.covariance import (
    SEASON,
    SPACE,
    YEAR,
    Points,
    Term,
    covariate_input,
    log_parameters,
)
from ...latent.laplace import Data
from ...latent.likelihood import Family, Likelihood
from ...latent.posterior import condition
from ...latent.prior import Prior, Slopes
from ...latent.variational import averaged
from ...progress import SILENT, Progress
from .covariates import Axis, Scaling
from .extrapolation import Taming
from .lgcp import MAX_ANCHORS, MAX_EXACT_SAMPLES, MAX_SAMPLES, Model, Samples, check_model

FORMAT = modelfile.FileFormat("nextsite-lgcp", 2, "an intensity model", "Fit an intensity model")
_FAMILIES = ("poisson", "negative_binomial", "gaussian", "tweedie")


def model_to_json(model: Model) -> str:
    """The text of a model file. It holds the samples and their positions, so share it as you would them."""
    samples, prior = check_model(model).samples, model.posterior.field.prior
    content = {
        "likelihood": _FAMILIES[model.likelihood.family],
        "likelihood_parameter": model.likelihood.parameter,
        "level": prior.level,
        "terms": [vars(term) for term in prior.terms],
        "slopes": None if prior.slopes is None else vars(prior.slopes),
        "covariate_names": samples.covariate_names,
        "planar": samples.planar,
        "positions": samples.points.positions,
        "day": samples.points.day,
        "year": samples.points.year,
        "covariates": samples.points.covariates,
        "values": samples.values,
        "effort": samples.effort,
        "mode": model.posterior.mode.latent,
        "anchors": model.anchors,
        "power": model.likelihood.power,
        "forms": [_form(model, column) for column in range(len(samples.covariate_names))],
        # A model from a version 1 file gets the values that change nothing.
        "spread": np.zeros(len(samples)) if model.spread is None else model.spread,
        "taming": vars(model.taming or Taming(0, 1)),
        "doubts": np.zeros((len(log_parameters(prior.terms)), 1)) if model.doubts is None else model.doubts,
    }
    return modelfile.dumps(FORMAT, content)


def _form(model: Model, column: int) -> dict[str, Any]:
    if column in model.samples.classes:
        return {"classes": model.samples.classes[column]}
    axis = next((each for each in model.scaling.axes if each.column == column), Axis(column, -1e50, 1e50))
    return {"low": axis.low, "high": axis.high, "shift": axis.shift}


def load_model(path: str | Path, progress: Progress = SILENT) -> Model:
    """Read and check a model file, and rebuild its posterior."""
    file = modelfile.load(path, FORMAT)
    if file.text("likelihood") not in _FAMILIES:
        raise file.damaged("'likelihood' is not one that NextSite knows")
    family = Family(_FAMILIES.index(file.text("likelihood")))
    likelihood = Likelihood(family, file.number("likelihood_parameter", 1e-100, 1e100))
    # Without what version 2 adds, a model gives the results that it gave.
    is_new = file.integer("version") > 1
    if is_new:
        likelihood = replace(likelihood, power=file.number("power", 1.01, 1.99))
    names = tuple(file.texts("covariate_names"))
    values = file.array("values", (None,), -1e50 if likelihood.is_gaussian else 0, 1e50)
    n = len(values)
    if not 1 <= n <= (MAX_SAMPLES if file.has("anchors") else MAX_EXACT_SAMPLES):
        raise file.damaged("it has no samples, or too many")
    points = Points(
        file.array("positions", (n, 3), -1e12, 1e12),
        file.array("day", (n,), -1e4, 1e4),
        file.array("year", (n,), -1e6, 1e6),
        file.array("covariates", (n, len(names)), -1e50, 1e50),
    )
    classes, scaling = _read_forms(file, points) if is_new else ({}, Scaling())
    effort = file.array("effort", (n,), 1e-50, 1e50)
    samples = Samples(points, values, effort, names, file.flag("planar"), classes)
    points, spread = scaling(points), file.array("spread", (n,), 0, 1e50) if is_new else None
    anchors = None
    if file.has("anchors"):
        anchors = file.array("anchors", (None,), 0, n - 1).astype(np.int64)
        if not 1 <= len(anchors) <= MAX_ANCHORS:
            raise file.damaged("it has no anchors, or too many")
    prior, mode = _read_prior(file, len(names)), file.array("mode", (n,), -1e50, 1e50)
    data = averaged(Data(values, samples.effort, likelihood), spread)
    try:
        posterior = condition(
            prior, points, data, None if anchors is None else points[anchors], mode, progress
        )
    except np.linalg.LinAlgError as error:
        raise file.damaged("its covariance is not a valid one") from error
    if not is_new:
        return Model(samples, likelihood, posterior, anchors)
    section = file.section("taming")
    taming = Taming(
        section.number("floor", 0, 1e50), section.number("share", 0, 1), section.number("shift", -10, 10)
    )
    doubts = file.array("doubts", (len(log_parameters(prior.terms)), None), -300, 300)
    return Model(samples, likelihood, posterior, anchors, scaling, spread, taming, doubts)


def _read_forms(file: modelfile.Document, points: Points) -> tuple[dict[int, tuple[str, ...]], Scaling]:
    forms, classes, axes = file.sections("forms"), {}, []
    if len(forms) != points.covariates.shape[1]:
        raise file.damaged("'forms' does not have one entry for each covariate")
    for column, form in enumerate(forms):
        if form.has("classes"):
            classes[column] = tuple(form.texts("classes"))
            if not np.isin(points.covariates[:, column], np.arange(len(classes[column]))).all():
                raise file.damaged("'classes' lacks a class of the samples")
        else:
            shift = form.number("shift", 1e-300, 1e50) if form.has("shift") else None
            low = form.number("low", -1e50 if shift is None else 0, 1e50)
            axes.append(Axis(column, low, form.number("high", low, 1e50), shift))
    return classes, Scaling(tuple(axes))


def _read_prior(file: modelfile.Document, covariates: int) -> Prior:
    known = {SPACE, YEAR, SEASON, *map(covariate_input, range(covariates))}
    terms = []
    for section in file.sections("terms"):
        inputs = tuple(section.texts("inputs"))
        if not known.issuperset(inputs) or (SEASON in inputs and len(inputs) > 1):
            raise file.damaged("a term has an unknown input")
        scales = section.array("scales", (len(inputs),), 1e-50, 1e50)
        terms.append(Term(section.number("variance", 1e-100, 1e100), inputs, tuple(scales.tolist())))
    if not any(term.inputs == (SPACE,) for term in terms):
        raise file.damaged("it has no spatial term")
    slopes = None
    if file.has("slopes"):
        section = file.section("slopes")
        days = section.array("days", (None,), -1e4, 1e4)
        if not 1 <= len(days) <= 1000:
            raise file.damaged("'slopes' has the wrong length")
        precision = section.array("precision", days.shape, 0, 1e100)
        slopes = Slopes(days, precision, section.array("shift", days.shape, -1e100, 1e100))
    return Prior(tuple(terms), file.number("level", -1e50, 1e50), slopes)
