"""Probability samples.

Run `python benchmarks/sampling.py weights frequencies balance spsurvey coverage speed`."""

import csv
import json
import sys
import tempfile
from functools import partial

import numpy as np
from bench_support import DATA, best_time, in_new_process
from osgeo import gdal
from scipy import stats
from scipy.spatial import cKDTree

from nextsite.core.grid import Grid
from nextsite.core.intensity import Base, draw_sites, weight_surface
from nextsite.core.region import Region
from nextsite.core.sampling import (
    Frame,
    Sample,
    SiteRules,
    Status,
    cell_runs,
    change,
    draw,
    estimate,
    segments,
)
from support.sampling import AWKWARD, square

EPA = DATA / "epa_frames"


def table(path):
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return columns, np.column_stack([columns["x"], columns["y"]]).astype(float)


def river():
    shapes = [
        each["geometry"] for each in json.loads((EPA / "illinois_river.geojson").read_bytes())["features"]
    ]
    parts = [shape["coordinates"] if "Multi" in shape["type"] else [shape["coordinates"]] for shape in shapes]
    return Frame(pieces=segments([np.array(line) for lines in parts for line in lines]))


def ratio(sums, truth):
    return f"{np.mean(sums) / truth:.3f} ± {stats.sem(sums) / truth:.3f}"


def weights(draws=4000):
    """The rejection design's weights in a narrow river beside a lake, over the river's area."""
    row, col = np.indices((40, 40))
    lake, narrow = np.hypot(row - 20, col - 10) < 9.5, (np.abs(row - 20) < 2) & (col > 20)
    grid, rng = Grid(0, 40, 1, 1, 40, 40), np.random.default_rng(0)
    surface = weight_surface(Region(grid, lake | narrow), [np.ones((40, 40))], 1, "even")
    for base in (Base.HALTON, Base.SOBOL, Base.FIBONACCI):
        for count in (1, 3, 10):
            samples = (draw_sites(surface, count, rng, base) for _ in range(draws))
            sums = [each.weight @ narrow.ravel()[grid.cells_at(each.sites.xy)] for each in samples]
            print(f"{base.title}, {count}: {ratio(sums, narrow.sum())}", flush=True)


def frequencies(draws=2000):
    """Weights in a small part of each awkward frame, over its extent; and each lake's frequency."""
    rng = np.random.default_rng(0)
    for make in AWKWARD:
        frame, inside, extent = make()
        for count in (1, 3, 10):
            sums = [each.weight @ inside(each.xy) for each in (draw(frame, count, rng) for _ in range(draws))]
            print(f"{make.__name__}, {count}: {ratio(sums, extent)}", flush=True)
    lakes, xy = table(EPA / "ne_lakes.csv")
    cases = [(1, 0, draws), (50, 0, draws), (40, 15_000, draws // 20)]
    for count, distance, many in cases:
        frame, hits, stated = (
            Frame(xy, size=np.sqrt(lakes["AREA"].astype(float))),
            np.zeros(195),
            np.zeros(195),
        )
        for _ in range(many):
            drawn = draw(frame, count, rng, SiteRules(distance))
            hits[drawn.feature] += 1
            stated[drawn.feature] += 1 / drawn.weight
        chance = stated[hits > 0] / hits[hits > 0]
        z = ((hits[hits > 0] - many * chance) / np.sqrt(many * chance * (1 - chance) + 1e-9))[chance < 0.999]
        print(f"lakes by size, {count} at {distance} m: root mean square z {np.sqrt(np.mean(z**2)):.2f}")


def balance(draws=500):
    """Scored on the frames' own points, as spsurvey and BalancedSampling were."""
    lakes, stream, rng = table(EPA / "ne_lakes.csv")[1], river(), np.random.default_rng(0)
    lattice = (np.indices((100, 100)).reshape(2, -1).T + 0.5) * 100
    cases = {
        "lakes": (Frame(lakes), lakes),
        "river": (stream, stream.outline_points(5274)),
        "square": (square(10_000), lattice),
    }
    for name, (frame, points) in cases.items():
        nearest = (cKDTree(draw(frame, 50, rng).xy).query(points)[1] for _ in range(draws))
        scores = [np.var(np.bincount(each, minlength=50) * 50 / len(points)) for each in nearest]
        print(f"{name}: {np.mean(scores):.4f} ± {stats.sem(scores):.4f}", flush=True)


def spsurvey():
    """To set beside the data's REFERENCE.md. The tests make that comparison."""

    def sample(columns, xy, rows=slice(None), **options):
        return Sample(
            xy[rows], *(columns[name][rows].astype(float) for name in ("WEIGHT", "BMMI")), **options
        )

    lakes, xy = table(EPA / "nla_pnw.csv")
    streams, places = table(EPA / "nrsa_epa7.csv")
    cycles = [sample(streams, places, streams["YEAR"] == year) for year in np.unique(streams["YEAR"])]
    runs = {
        state: partial(estimate, sample(lakes, xy), lakes["STATE"] == state)
        for state in np.unique(lakes["STATE"])
    }
    runs["all"] = partial(estimate, sample(lakes, xy))
    runs["stratified"] = partial(estimate, sample(lakes, xy, stratum=lakes["URBAN"] == "Urban"))
    runs["change"] = partial(change, *cycles)
    for name, run in runs.items():
        for local, independent in zip(run(variance=0)[:2], run(variance=1)):
            print(
                f"{name} {local.statistic}: {local.value:.7g}, errors {local.se:.7g} and {independent.se:.7g}"
            )


def populations():
    """Fully known ones: a frame, and each unit's value and group."""
    lakes, xy = table(EPA / "ne_lakes.csv")
    large = lakes["AREA_CAT"] == "large"
    yield "lakes' elevation", Frame(xy), lakes["ELEV"].astype(float), large
    yield "lakes' area", Frame(xy), lakes["AREA"].astype(float), lakes["ELEV_CAT"] == "low"
    for name, path, pick in (
        ("gorillas' slope", "gorillas/slopeangle.tif", lambda values: values),
        ("primary forest", "gorillas/vegetation.tif", lambda values: 1.0 * (values == 4)),
    ):
        source = gdal.Open(str(DATA / path))
        band = source.GetRasterBand(1)
        values, inside = band.ReadAsArray(), band.GetMaskBand().ReadAsArray() > 0
        cells = np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)
        frame = Frame(pieces=cell_runs(Grid(0, 0, 1, 1, *inside.shape), cells))
        yield name, frame, pick(values[inside]).astype(float), np.arange(inside.sum()) % 3 == 0


def coverage(draws=1000):
    """Of 95% intervals from 50 sites. In the last two columns, a fifth of the frame is out of reach."""
    rng = np.random.default_rng(0)
    print(
        "population: RMSE (random); mean, median, a group's mean and total; total with replacements, its bias"
    )
    for name, frame, value, group in populations():
        classes, barred = ("no", "yes") * bool(np.isin(value, (0, 1)).all()), rng.random(len(value)) < 0.2
        mean, total = (2, 3) if classes else (0, 1)
        truths = value.mean(), np.median(value), value[group].mean(), value[group].sum(), value[~barred].sum()
        found = []
        for _ in range(draws):
            drawn = draw(frame, 50, rng, SiteRules(replacements=30))
            own, options = drawn.feature, {"finite": frame.is_finite, "classes": classes}
            plain = Sample(drawn.xy[:50], drawn.weight[:50], value[own[:50]], **options)
            whole, part = estimate(plain), estimate(plain, group[own[:50]])
            status = np.where(barred[own], Status.MISSED, Status.DONE)
            status[np.cumsum(~barred[own]) - ~barred[own] >= 50] = Status.PLANNED
            results = np.where(status == Status.DONE, value[own], np.nan)
            field = estimate(
                Sample(drawn.xy, drawn.weight, results, status=status, planned=drawn.planned, **options)
            )
            picked = whole[mean], whole[mean if classes else 6], part[mean], part[total], field[total]
            found.append([(one.value, one.low, one.high) for one in picked])
        middle, low, high = np.transpose(found, (2, 0, 1))
        held = [f"{each:.1%}" for each in np.mean((low <= truths) & (truths <= high), axis=0)]
        held[1] = "-" if classes else held[1]
        random = np.sqrt(value.var(ddof=1) / 50 * (1 - frame.is_finite * 50 / len(value)))
        error = np.sqrt(np.mean((middle[:, 0] - truths[0]) ** 2))
        print(
            f"{name}: {error:.3g} ({random:.3g}); {', '.join(held)}, {ratio(middle[:, 4], truths[4])}",
            flush=True,
        )


def speed():
    xy = np.random.default_rng(0).random((1_000_000, 2)) * 100_000 + (500_000, 6_000_000)
    print(f"1,000 of 100,000 on arrays: {best_time(lambda: draw(Frame(xy[:100_000]), 1000, 0))[0]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/frame.csv", xy, "%.2f", ",", header="x,y", comments="")
        options = "-a_srs EPSG:32633 -lco SPATIAL_INDEX=NO"
        source = gdal.OpenEx(f"{folder}/frame.csv", open_options=["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y"])
        gdal.VectorTranslate(f"{folder}/frame.gpkg", source, options=options)
        inputs = {"FRAME": f"{folder}/frame.gpkg", "N": 1000, "OUTPUT": f"{folder}/sites.gpkg"}
        done = in_new_process(("drawsample", {**inputs, "REPORT": f"{folder}/report.html"}))
        print(f"1,000 of a million, layers to layers: {done.seconds:.1f} s, {done.gigabytes:.2f} GB")


if __name__ == "__main__":
    for part in sys.argv[1:]:
        globals()[part]()
