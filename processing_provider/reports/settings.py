"""A run's inputs and settings in words, so that a design can be defended and repeated."""

from __future__ import annotations

from typing import Any

from ..handover.compat import is_null
from ..handover.sources import Source, VectorSource
from ..job import Job


def settings_of(job: Job) -> list[tuple[str, str, str]]:
    """The label, name and value of every parameter that has one, and had a say."""
    inputs = (each for each in job.algorithm.parameterDefinitions() if not each.isDestination())
    used = (each for each in inputs if each.name() not in job.overruled)
    rows = ((each.description(), each.name(), _value(job, each)) for each in used)
    return [row for row in rows if row[2]]


def _value(job: Job, definition: Any) -> str:
    name, kind = definition.name(), definition.type()
    if name in job.filled_in:
        return job.filled_in[name]
    if name == "SEED":
        return str(job.seed)
    if not job.is_set(name) and is_null(definition.defaultValue()):
        return ""
    if job.sources(name):
        return "; ".join(map(_layer, job.sources(name)))
    if kind == "enum":
        chosen = job.choices(name) if definition.allowMultiple() else [job.choice(name)]
        return "; ".join(definition.options()[index] for index in chosen)
    if kind == "point":
        value = job.parameters[name]
        return value.asWkt() if hasattr(value, "asWkt") else str(value)
    if kind == "boolean":
        return "yes" if job.flag(name) else "no"
    if kind == "number":
        return f"{job.number(name):.12g}"
    if kind in ("field", "multilayer"):
        return "; ".join(job.fields(name) if kind == "field" else job.files(name))
    return job.text(name)


def _layer(source: Source) -> str:
    vector = source if isinstance(source, VectorSource) else None
    known = ", ".join(filter(None, [source.file, vector.subset if vector else ""]))
    selected = ", selected features" if vector and vector.selected_only else ""
    return (f"{source.name} ({known})" if known else source.name) + selected
