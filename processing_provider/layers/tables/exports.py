"""What the columns of the common exports mean.

Columns are patterns for `words.name_key`, best first, between spaces. A column keeps its meaning in any
table, since people delete and join columns. Only the conventions need the export to be recognised.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from .words import name_key


@dataclass(frozen=True)
class Flag:
    """Values of a column that put a record in doubt. `meaning` continues "3 record(s) …"."""

    column: str
    values: str
    meaning: str


@dataclass(frozen=True)
class Export:
    title: str
    marks: str = ""  # a table with two of these columns is such an export

    statuses: str = ""  # whether the species was found
    counts: str = ""
    species: str = ""
    parts: str = ""  # what one sample's rows may be split by
    record_ids: str = ""  # different for each record of a species
    sample_ids: str = ""  # different for each sample
    occasions: str = ""  # what tells apart the samples of one place, besides `dates`
    dates: str = ""
    uncertainty_metres: str = ""
    uncertainty_kilometres: str = ""
    obscured: str = ""  # true where the position was moved on purpose
    flags: tuple[Flag, ...] = ()

    missing: float | None = None
    month_first: bool = False
    xy_in_degrees: bool = False
    main_table: str = ""  # the file of records in its zip


ANY_TABLE = Export(
    "table",
    statuses="result results present presence presenceabsence presabs pa found detected detection occurrence "
    "observed occupied infested infected positive (?:test|lab|pcr|survey)result outcome ergebnis befund "
    "nachweis gefunden resultat trouve resultado presencia risultato esito presenza resultaat wynik status",
    counts="count abundance individuals catch anzahl effectif nombre cantidad aantal antal",
    species="species speciesname speciescode speciesid spp sp taxon taxonname latinname art artname espece "
    "especie specie soort gatunek laji pest organism",
    parts="sex gender age ageclass stage lengthclass sizeclass sighting(?:id|no)? geschlecht sexe sexo",
    sample_ids="samplelabel haulid",
    occasions="visit(?:id|no|number)? replicate rep round pass occasion session time haul(?:no|number)? "
    "tow set sample(?:id|no|number)? day month",
    dates="year yr surveyyear jahr annee ano anno jaar date (?:survey|visit|sample|sampling|obs)date datum "
    "fecha datetime timestamp",
    uncertainty_metres="(?:gps|position|positional|location|coord|coordinate)?(?:accuracy|uncertainty)m?",
)
EXPORTS = (
    Export(
        "Darwin Core or GBIF",
        marks="gbifid occurrenceid basisofrecord occurrencestatus decimallatitude eventdate",
        statuses="occurrencestatus",
        counts="individualcount organismquantity",
        species="species acceptedscientificname scientificname vernacularname taxonkey",
        parts="lifestage",
        record_ids="gbifid occurrenceid",
        sample_ids="eventid",
        occasions="eventtime",
        dates="eventdate",
        uncertainty_metres="coordinateuncertaintyinmeters coordinateuncertaintym",
        flags=(
            Flag("basisofrecord", "fossilspecimen|livingspecimen", "are of fossils or of kept specimens"),
            Flag("hasgeospatialissues?", "true", "have a position that GBIF doubts"),
        ),
        main_table=r"occurrences?\.(?:txt|csv)",
    ),
    Export(
        "eBird",
        marks="samplingeventidentifier observationcount allspeciesreported submissionid taxonomicorder",
        statuses="speciesobserved",
        counts="observationcount howmany",
        species="scientificname commonname sciname comname",
        record_ids="globaluniqueidentifier groupidentifier",  # a shared checklist is listed for each observer
        sample_ids="samplingeventidentifier submissionid checklistid",
        occasions="timeobservationsstarted",
        dates="observationdate obsdt",
        uncertainty_kilometres="effortdistancekm distancetraveledkm",
        flags=(Flag("approved", "0|false", "were not approved"),),
        main_table=r"ebd_(?!.*_sampling).*\.txt|MyEBirdData\.csv",
    ),
    Export(
        "iNaturalist",
        marks="observedon qualitygrade publicpositionalaccuracy coordinatesobscured iconictaxonname",
        species="taxonspeciesname scientificname taxonid",
        record_ids="uuid",
        occasions="timeobservedat",
        dates="observedon",
        uncertainty_metres="publicpositionalaccuracy positionalaccuracy",
        obscured="coordinatesobscured",
        flags=(Flag("captivecultivated", "true", "are of captive or cultivated organisms"),),
        main_table=r"observations-\d+\.csv",
    ),
    Export(
        "ODK or Kobo",
        marks="submissiondate metainstanceid submitterid reviewstate submissiontime validationstatus",
        record_ids="metainstanceid instanceid uuid",
        dates="today submissiondate submissiontime",
        uncertainty_metres=".*(?:location|geopoint|gps|point|position|coordinates).*(?:accuracy|precision)",
        flags=(
            Flag("reviewstate", "rejected", "were rejected in review"),
            Flag("validationstatus", ".*notapproved", "were not approved"),
        ),
    ),
    Export(
        "Survey123",
        marks="globalid creationdate editdate",
        record_ids="globalid",
        dates="creationdate",
        uncertainty_metres="horizontalaccuracym? esrignsshrms",
        month_first=True,
        xy_in_degrees=True,
    ),
    Export(
        "DATRAS",
        marks="shootlat shootlong haulval hauldur haulno statrec speccode lngtclass hlnoatlngt",
        counts="totalno hlnoatlngt cpuenumberperhour",
        species="scientificnameworms validaphiaid validaphia aphiaid speccode",
        parts="lngtclass lngtclas catidentifier",
        occasions="haulno stno quarter ship timeshot",
        flags=(Flag("haulval", "i", "are of invalid hauls"),),
        missing=-9,
    ),
)
_SHAPEFILE_LETTERS = 10
# Cut short, the names of the other roles would be the same as these: `occurrence`, `coordinate`.
_KNOWN_WHEN_CUT = {"statuses", "counts", "species", "uncertainty_metres"}


def called(names: Sequence[str], patterns: str) -> list[str]:
    """The names that fit, best first."""
    found = (name for pattern in patterns.split() for name in names if re.fullmatch(pattern, name_key(name)))
    return list(dict.fromkeys(found))


def columns(names: Sequence[str], *roles: str) -> list[str]:
    """The names that have one of these roles, or attributes of `Export`. A shapefile may have cut them."""
    patterns = " ".join(getattr(each, role) for role in roles for each in (*EXPORTS, ANY_TABLE))
    found = called(names, patterns)
    if _KNOWN_WHEN_CUT.issuperset(roles) and max(map(len, names), default=0) == _SHAPEFILE_LETTERS:
        cut = (name for name in names if len(name) == _SHAPEFILE_LETTERS and name not in found)
        found += [name for name in cut if len(key := name_key(name)) > 7 and f" {key}" in f" {patterns}"]
    return found


@lru_cache(maxsize=64)
def recognised(names: tuple[str, ...]) -> Export:
    return next((each for each in EXPORTS if len(called(names, each.marks)) >= 2), ANY_TABLE)
