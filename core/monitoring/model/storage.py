"""What the files of both models have in common. Version 1 holds the published model, and 2 the other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import modelfile
from ...progress import Progress
from ..history import MAX_COUNT, MAX_COVARIATES, MAX_TRANSECTS, MAX_YEARS

PUBLISHED, EFFECTS = 1, 2
FORMAT = modelfile.FileFormat(
    "nextsite-dynamic-model", EFFECTS, "a model of counts on transects", "Fit dynamic count model"
)
FEWEST_DRAWS = 20  # a design splits the draws in two, and needs a covariance from each half


def dumps(version: int, content: Mapping[str, Any], progress: Progress) -> str:
    counts = np.nan_to_num(content["counts"], nan=-1).astype(np.int64)
    return modelfile.dumps(replace(FORMAT, version=version), {**content, "counts": counts}, progress)


def read_common(document: modelfile.Document, draws: int) -> dict[str, Any]:
    ids, names = document.texts("ids"), document.texts("covariate_names")
    if not 2 <= len(ids) <= MAX_TRANSECTS or len(set(ids)) < len(ids):
        raise document.damaged("'ids' is not a list of different transects")
    counts = document.array("counts", (len(ids), None), -1, MAX_COUNT * 1e3)
    if draws < FEWEST_DRAWS or not 1 <= counts.shape[1] <= MAX_YEARS or len(names) > MAX_COVARIATES:
        raise document.damaged("it has too few draws, or too many years or covariates")
    return {
        "ids": tuple(ids),
        "first_year": document.integer("first_year", -9999, 9999),
        "counts": np.where(counts < 0, np.nan, counts),
        "covariate_names": tuple(names),
        "highest_rate": document.number("highest_rate", 1e-30, 1e30),
        "ceiling": document.number("ceiling", 1, 1e6),
        "converged": document.flag("converged"),
    }
