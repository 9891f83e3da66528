"""Warnings on a layer of records as a whole: several species, doubted records, repeats and mixed years."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from ....core.errors import InputError, first_few
from ...job import Job
from ..tables.exports import ANY_TABLE, EXPORTS, called
from ..tables.reading import read_table
from ..tables.table import Table
from ..tables.values import key
from ..tables.words import name_key
from . import repeats


def read_screened(job: Job, name: str, *, are_finds: bool = False) -> Any:
    """`read_table`, for records that are each taken as a search or a sample of one species."""
    table = read_table(job, name)
    if table is not None:
        screen(table, job.chosen_fields(), parts_matter=not are_finds)
        warn_of_years(job, table, can_follow=not are_finds)
    return table


def screen(table: Table, chosen: Collection[str], *, parts_matter: bool = True) -> None:
    """`chosen` are the fields that the run uses: the user knows that those vary."""
    mixed = warn_of_contents(table, chosen)
    if not repeats.warn_of_copies(table) and not mixed and parts_matter:
        repeats.warn_of_parts(table, chosen)


def warn_of_contents(table: Table, chosen: Collection[str]) -> bool:
    """Returns whether the records are of several species."""
    if table.export is not ANY_TABLE:
        table.progress.info(f"Layer '{table.name}' has the columns of an export from {table.export.title}.")
    _warn_of_flags(table)
    fields = table.fields_for("species")
    if set(fields) & set(map(table.name_of, chosen)):
        return False
    for field in fields:
        if names := _species(table, field):
            if len(names) > 1:
                table.progress.warn(
                    f"Layer '{table.name}' has {len(names):,} species in '{field}' ({first_few(names)}), and "
                    "its rows are all read as records of one. Unless that is meant, filter it to one "
                    "species, and keep a row with 0 for each sample that had none of it."
                )
            return len(names) > 1
    return False


def _species(table: Table, field: str) -> list[str]:
    """A scientific name counts without its author and its subspecies."""
    names = filter(None, map(key, {str(each): each for each in table.column(field)}.values()))
    is_latin = "common" not in name_key(field) and "vernacular" not in name_key(field)
    latin = re.compile(r"[A-Z][a-z]+ [a-z-]{3,}(?= [a-zA-Z(])" if is_latin else "$^")
    short = (found[0] if (found := latin.match(name)) else name for name in names)
    return list({name.casefold(): name for name in short}.values())


def _warn_of_flags(table: Table) -> None:
    for export in EXPORTS:
        for flag in export.flags:
            for field in called(table.fields.names(), flag.column)[:1]:
                texts = [str(each) for each in table.column(field)]
                bad = {text for text in set(texts) if re.fullmatch(flag.values, name_key(text))}
                if bad:
                    table.progress.warn(
                        table.about(np.isin(texts, list(bad)), f"record(s) {flag.meaning}, by '{field}'")
                        + " They are used like the others. If they should not be, filter the layer."
                    )


def warn_of_years(job: Job, table: Table, can_follow: bool = True) -> None:
    """Where the run is not told the year of each record, and they span several."""
    if job.is_set("YEAR_FIELD"):
        return
    if job.is_set("DATE_FIELD") and not np.isnan(table.quiet().days(job.text("DATE_FIELD"))[1]).all():
        return
    has_field = can_follow and job.algorithm.parameterDefinition("YEAR_FIELD") is not None
    warn_of_pooling(table, job.chosen_fields(), job.label("YEAR_FIELD") if has_field else "")


def warn_of_pooling(table: Table, chosen: Collection[str], parameter: str = "") -> None:
    """`parameter` is the one that would take the field of years."""
    for field in table.fields_for("dates") + called(table.fields.names(), "[a-z]+year"):
        years = np.empty(0)
        with suppress(InputError):
            years = table.quiet().years(field)
        if not len(years := years[years > 1500]):
            continue
        # Dates in two years may be those of one winter.
        least = 1 if called([field], ".*year yr jahr annee ano anno jaar") else 2
        if np.ptp(years) >= least and field not in map(table.name_of, chosen):
            cure = "If much has, run each period by itself"
            if parameter:
                cure = f"To follow the years, set {parameter} to '{field}'"
            table.progress.warn(
                f"Layer '{table.name}' has records from {years.min():.0f} to {years.max():.0f}, which are "
                f"pooled as if nothing had changed. {cure}."
            )
        return
