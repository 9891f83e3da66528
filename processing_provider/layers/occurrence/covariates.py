"""The covariates of an occurrence model: rasters, and the fields of a network's sites."""

from __future__ import annotations

import numpy as np

from ....core.errors import InputError
from ....core.occurrence import Covariate
from ...job import Job
from ..rasters.raster import Raster, read_rasters
from .attributes import describe_fields, field_terms
from .network import Network
from .units import Units


def read_covariates(
    job: Job, units: Units, fitted: tuple[Covariate, ...] | None, from_file: bool
) -> tuple[tuple[Covariate, ...], np.ndarray | None]:
    """Each covariate and all their terms. `fitted` is None for a new fit."""
    covariates, terms = [], []
    for name, categorical in (("COVARIATES", False), ("CLASS_COVARIATES", True)):
        rasters = read_rasters(job, name)
        if fitted is not None:
            expected = [each for each in fitted if bool(each.levels) == categorical and not each.is_field]
            rasters = _matched(job, name, rasters, expected, from_file)
        for position, raster in enumerate(rasters):
            values = units.values(raster, "centre" if categorical else "mean")
            describe = Covariate.categorical if categorical else Covariate.continuous
            covariate = describe(raster.name, values) if fitted is None else expected[position]
            if unknown := np.count_nonzero(covariate.unknown(values)):
                job.progress.warn(
                    f"Layer '{raster.name}' has no "
                    f"data{', or a class that the fit never saw,' * categorical} at {unknown:,} site(s). "
                    "They are given its average effect."
                )
            covariates.append(covariate)
            terms.append(covariate.terms(values))
    fields = (
        job.fields("COVARIATE_FIELDS") if fitted is None else [each.name for each in fitted if each.is_field]
    )
    if fields:
        if not isinstance(units, Network):
            raise InputError(
                f"The covariate fields {', '.join(fields)} belong to the features of a network. Give those "
                "as AREA and set UNITS to features, or for a grid, fit with rasters as COVARIATES."
            )
        table = units.table_of_sites
        own = describe_fields(table, fields) if fitted is None else [each for each in fitted if each.is_field]
        covariates += own
        terms.append(field_terms(job, table, own))
    return tuple(covariates), np.hstack(terms) if terms else None


def _matched(
    job: Job, name: str, rasters: list[Raster], expected: list[Covariate], from_file: bool
) -> list[Raster]:
    """The rasters in the model's order: by name if the names are the same, else as given."""
    if rasters and not from_file:
        raise InputError(
            f"{job.label(name)} have no effect until one is fitted. Fit a model and give it as MODEL."
        )
    names, given = [each.name for each in expected], [raster.name for raster in rasters]
    if len(names) != len(given):
        raise InputError(
            f"The model was fitted with {len(names)} raster(s) as {name} ({', '.join(names) or 'none'}), and "
            f"{len(given)} are given. Give those of the fit, in the same order."
        )
    if sorted(names) == sorted(given) and len(set(names)) == len(names):
        return [rasters[given.index(each)] for each in names]
    if names != given:
        job.progress.warn(
            f"{name}: {', '.join(given)} stand in, in this order, for the fit's {', '.join(names)}."
        )
    return rasters
