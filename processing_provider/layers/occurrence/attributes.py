"""Fields of the sites or of the visits, read as covariates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....core.errors import InputError
from ....core.occurrence import MAX_LEVELS, Covariate
from ...job import Job
from ..tables.table import Table

_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::[0-5]\d(?:\.\d+)?)?")


def describe_fields(table: Table, fields: Sequence[str]) -> tuple[Covariate, ...]:
    """Numbers, dates and times are continuous, and words are classes."""
    return tuple(_describe(table, field) for field in dict.fromkeys(fields))


def field_terms(job: Job, table: Table, covariates: Sequence[Covariate]) -> np.ndarray:
    """`(rows, terms)`."""
    terms = [np.empty((len(table), 0), dtype=np.float32)]
    for covariate in covariates:
        if covariate.labels:
            codes = {label: code for code, label in enumerate(covariate.labels)}
            values = np.array([codes.get(word or "", np.nan) for word in _words(table, covariate.name)])
        else:
            values = _measured(table, covariate.name)
        if (unknown := covariate.unknown(values)).any():
            lacking = f"no value of '{covariate.name}'" + ", or one that the fit never saw" * bool(
                covariate.labels
            )
            job.progress.warn(table.about(unknown, f"feature(s) have {lacking}, and get its average effect"))
        terms.append(covariate.terms(values))
    return np.hstack(terms)


def _words(table: Table, field: str) -> list[str | None]:
    return [key and key.casefold() for key in table.keys(field)]


def _measured(table: Table, field: str) -> np.ndarray:
    """A date counts as its day of the year, and a time as its hour."""
    texts = table.keys(field)
    times = [_TIME.fullmatch(text or "") for text in texts]
    if any(times):
        for row, (text, time) in enumerate(zip(texts, times)):
            if text and not time:
                raise table.bad_value(field, row, "is not a time like the others. Write it as 06:30 or 18:30")
        return np.array([int(time[1]) + int(time[2]) / 60 if time else np.nan for time in times])
    try:
        return table.numbers(field)
    except InputError:
        with suppress(InputError):
            return table.days(field)[0]
        raise


def _describe(table: Table, field: str) -> Covariate:
    words = [word for word in _words(table, field) if word]
    if not words:
        raise InputError(f"Layer '{table.name}', field '{field}' is empty. Fill it in, or leave it out.")
    # A slip among numbers must be pointed out, and not turn them into classes.
    if np.mean([word.lstrip("-+.")[:1].isdigit() for word in words]) > 0.5:
        return replace(Covariate.continuous(field, _measured(table, field)), is_field=True)
    labels = tuple(sorted(set(words)))
    if len(labels) > MAX_LEVELS:
        raise InputError(
            f"Layer '{table.name}', field '{field}' holds {len(labels):,} different words, and a covariate "
            f"can have {MAX_LEVELS} classes. Merge them, or leave the field out."
        )
    return Covariate(field, levels=tuple(map(float, range(len(labels)))), is_field=True, labels=labels)
