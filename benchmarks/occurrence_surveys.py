"""The real occurrence data: complete maps to search, and surveys as agencies would hold them."""

import csv
from dataclasses import dataclass, replace

import numpy as np
from bench_support import DATA
from osgeo import gdal

from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.occurrence import Covariate, Survey

gdal.UseExceptions()
DETECTION = 0.8


@dataclass(frozen=True)
class TrueMap:
    name: str
    blank: Survey
    truth: np.ndarray

    def search(self, survey, sites, rng):
        return survey.after(sites, self.truth[sites] & (rng.random(len(sites)) < DETECTION))

    def random_sites(self, count, rng):
        return rng.choice(len(self.truth), count, replace=False)

    def clustered_sites(self, count, rng):
        """Half along five straight roads, and half round three outbreaks and three other places."""
        xy = self.blank.places.xy(np.arange(len(self.truth)))
        width = np.sqrt(6 * xy.var(axis=0).sum())
        angles, through = rng.uniform(0, np.pi, 5), xy[rng.integers(len(xy), size=5)]
        off_road = np.abs(
            (xy[:, None] - through) * np.column_stack([np.cos(angles), np.sin(angles)]) @ [1, 1]
        )
        centres = xy[np.append(rng.choice(np.flatnonzero(self.truth), 3), rng.integers(len(xy), size=3))]
        off_centre = np.linalg.norm(xy[:, None] - centres, axis=2)
        nearness = [np.exp(-off_road.min(axis=1) / width * 100), np.exp(-off_centre.min(axis=1) / width * 40)]
        chance = sum(each / each.sum() for each in nearness) + 1e-12
        return rng.choice(len(xy), count, replace=False, p=chance / chance.sum())


def read_band(path, band=1):
    dataset = gdal.Open(str(DATA / path))
    values = dataset.GetRasterBand(band).ReadAsArray().astype(float)
    values[values == dataset.GetRasterBand(band).GetNoDataValue()] = np.nan
    return values, abs(dataset.GetGeoTransform()[1])


def _terms(continuous=(), classes=()):
    parts = [Covariate.continuous("", each).terms(each) for each in continuous]
    parts += [Covariate.categorical("", each).terms(each) for each in classes]
    return np.hstack(parts) if parts else None


def true_map(
    name, path, window=None, is_occupied=lambda values: values > 0, band=1, continuous=(), classes=()
):
    values, side = read_band(path, band)
    window = np.s_[:, :] if window is None else np.s_[: window[0], : window[1]]
    inside = np.isfinite(values[window])
    blank = Survey.on_grid(Grid(0, 0, side, side, *inside.shape), inside, detection=DETECTION)
    terms = _terms(
        *([read_band(each)[0][window][inside] for each in paths] for paths in (continuous, classes))
    )
    return TrueMap(name, replace(blank, covariates=terms), is_occupied(values[window][inside]))


TERRAIN = [f"gorillas/{name}.tif" for name in ("elevation", "slopeangle", "waterdist")]


def primary_forest(**covariates):
    return true_map("primary forest", "gorillas/vegetation.tif", None, lambda codes: codes == 4, **covariates)


def gorilla_nests():
    return true_map(
        "gorilla nests", "gorillas/nest_count.tif", continuous=TERRAIN, classes=["gorillas/vegetation.tif"]
    )


def true_maps():
    yield true_map("heather, coarse", "heather/heather_coarse.tif")
    yield true_map("heather, medium", "heather/heather_medium.tif", (256, 256))
    yield true_map("heather, fine", "heather/heather_fine.tif", (300, 300))
    for cover in ("forest", "developed", "wetland"):
        yield true_map(f"Augusta, {cover}", f"augusta_landcover/{cover}.tif", (300, 300))
    yield gorilla_nests()
    yield primary_forest(continuous=TERRAIN)
    for field in ("F1", "F2"):
        soil = [f"pepper/{field}_{name}.tif" for name in ("water", "leaf")]
        yield true_map(f"pepper, {field}", f"pepper/{field}_present.tif", continuous=soil)
    yield true_map("endive", "endive/present.tif")
    yield true_map("webworms", "webworms/count.tif", classes=["webworms/spray.tif", "webworms/lead.tif"])
    yield true_map("citrus, El Realengo 1985", "citrus_tristeza/el_realengo.tif", band=4)
    yield true_map("citrus, IVI 3 and 4 1992", "citrus_tristeza/ivi3and4.tif", band=2)
    for year in (1981, 1990):
        yield true_map(f"spongy moth, {year}", "spongy_moth/present.tif", band=year - 1974)


def table(path, keep=lambda row: True):
    with (DATA / path).open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if keep(row)]

    def column(*names):
        return np.squeeze([[float(row[name] or "nan") for name in names] for row in rows])

    return column


def lanternfly_records(year, corner=(-83, 36)):
    """Longitudes and latitudes north-east of the `corner`, and the results."""
    column = table("lanternfly/cells.csv", lambda row: row["bio_year"] == str(year) and row["present"] != "")
    xy = column("longitude", "latitude")
    near = (xy > corner).all(axis=1)
    return xy[near], column("present")[near]


def lanternfly(year, corner=(-83, 36)):
    xy, results = lanternfly_records(year, corner)
    return Survey.at_points(xy, Ground("EPSG:4326"), detection=0.95).after(np.arange(len(xy)), results)


def birds(species, year=2015, with_covariates=True):
    site = table("hubbard_brook/sites.csv")
    visit = table("hubbard_brook/visits.csv", lambda row: row["year"] == str(year))
    blank = Survey.at_points(site("x", "y"))
    blank = replace(blank, covariates=_terms([site("elevation")] if with_covariates else ()))
    conditions = _terms([visit("day"), visit("minute")] if with_covariates else ())
    return blank.after(np.searchsorted(site("site"), visit("site")), visit(species) > 0, conditions)


def frogs(with_covariates=True):
    pond, visit = table("aargau_frogs/ponds.csv"), table("aargau_frogs/visits.csv")
    covariates = [pond(name) for name in ("elevation", "waterarea", "fish", "vegetation")]
    blank = replace(
        Survey.at_points(pond("x", "y")), covariates=_terms(covariates if with_covariates else ())
    )
    row = {key: number for number, key in enumerate(pond("pondid"))}
    return blank.after([row[key] for key in visit("pondid")], visit("found"))


def surveys(seed=0):
    """Names and surveys. A complete map is searched at 500 sites, or at half of them if it is small."""
    for number, each in enumerate(true_maps()):
        rng, count = np.random.default_rng([seed, number]), min(500, len(each.truth) // 2)
        yield each.name, each.search(each.blank, each.random_sites(count, rng), rng)
        if len(each.truth) > 10_000:
            yield f"{each.name}, clustered", each.search(each.blank, each.clustered_sites(count, rng), rng)
    for year in (2019, 2021):
        yield f"lanternfly, {year}", lanternfly(year)
    for species in ("OVEN", "BLPW", "BTNW", "CAWA"):
        yield f"Hubbard Brook, {species}", birds(species)
    yield "Aargau frogs", frogs()
