"""What the workflows have in common."""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsFeatureRequest, QgsProcessingOutputLayerDefinition, QgsProject, QgsVectorLayer

from ...core.progress import Progress
from ..campaign import Campaign
from ..campaign.geopackage import row_of
from ..campaign.sheets import Parser
from ..campaign.sites import Site
from ..form.inputs import Input

# The same results must give the same answer, however often the map is updated.
ANSWER_SEED = 1
FOUND_OR_NOT = {"0 not found": 0, "1 found": 1}


@dataclass(frozen=True)
class Step:
    """One algorithm to run. The generator that yields it is sent its results, or thrown its error."""

    algorithm: str
    parameters: Mapping[str, Any]
    with_project: bool = False


Steps = Generator[Step, Mapping[str, Any], Any]


@dataclass(frozen=True)
class Situation:
    """`values` are the panel's, and `sites` the campaign's. `year` is the one to answer for or plan."""

    values: Mapping[str, Any]
    campaign: Campaign | None
    sites: Sequence[Site]
    year: int
    folder: Path
    seed: int
    progress: Progress

    def pick(self, *keys: str) -> dict[str, Any]:
        return {key: self.values[key] for key in keys if self.values[key] is not None}

    def file(self, name: str) -> str:
        return str(self.folder / name)

    def styled(self, name: str) -> QgsProcessingOutputLayerDefinition:
        """An output whose result is a `StyledMap`."""
        return QgsProcessingOutputLayerDefinition(self.file(name), QgsProject.instance())

    def reported(self) -> QgsVectorLayer | None:
        """The campaign's sites that have a result, or that could not be surveyed."""
        sites = [site for site in self.sites if site.is_surveyed or site.is_missed]
        return self.campaign.copy_of(sites) if self.campaign and sites else None

    def rows(self, name: str) -> list[dict[str, Any]]:
        """Of a table that a step has written."""
        return [row_of(feature) for feature in QgsVectorLayer(self.file(name), name, "ogr").getFeatures()]


@dataclass(frozen=True)
class StyledMap:
    path: str
    name: str
    style: Callable[[Any], None] | None


@dataclass(frozen=True)
class Finding:
    """What the results say of a `year`, in a manager's words, with its `accuracy` by a `measure`.

    `caption` says what the `map` shows. `series` has a year, an estimate and its limits in each
    row. `known` is what the workflow's design needs of the assessment.
    """

    text: str
    year: int
    measure: str
    accuracy: float | None
    map: StyledMap | None = None
    caption: str = ""
    unknowns: Sequence[str] = ()
    advice: Sequence[str] = ()
    series: Sequence[Sequence[float]] = ()
    known: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """A new round's sites, and the accuracy before and after it: None where that cannot be known.

    `added` are columns of decimals that all the sites get. With `lasting_ids`, an id means the same visit in
    any round.
    """

    sites: QgsVectorLayer
    measure: str
    accuracy: float | None
    expected: float | None
    added: Mapping[str, float | None] = field(default_factory=dict)
    lasting_ids: bool = False


@dataclass(frozen=True)
class Workflow:
    """`assess` returns a `Finding`, or None before any data, and `design` takes that and returns a `Plan`.

    `results` gives the choices for the field `result`, if they are few. With `yearly`, a year has one round.
    `example` has its settings for the example project.
    """

    key: str
    title: str
    inputs: Sequence[Input]
    options: Sequence[Input]
    assess: Callable[[Situation], Steps]
    design: Callable[[Situation, Any], Steps]
    parse: Parser
    example: Mapping[str, Any]
    results: Callable[[Mapping[str, Any]], Mapping[str, int] | None] = lambda _: None
    yearly: bool = False


def designed(path: str) -> QgsVectorLayer:
    """In memory, so that its file can be deleted."""
    return QgsVectorLayer(path, "sites", "ogr").materialize(QgsFeatureRequest())
