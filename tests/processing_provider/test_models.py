from pathlib import Path

import pytest

from support.layers import column_of, values_of
from support.released import searches
from support.running import TEMPORARY, in_background, run

INPUTS = {
    "occurrence": {
        "AREA": "reserve.gpkg",
        "CELL_SIZE": 200,
        "SURVEYS": "searches.gpkg",
        "RESULT_FIELD": "result",
    },
    "intensity": {
        "AREA": "depth.tif",
        "EXCLUDE": "land.gpkg",
        "SURVEYS": "hauls.gpkg",
        "COUNT_FIELD": "count",
    },
    "monitoring": {
        "TRANSECTS": "transects.gpkg",
        "ID_FIELD": "transect",
        "COUNTS": "brood_counts.gpkg",
        "YEAR_FIELD": "year",
        "COUNT_FIELD": "count",
    },
}


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("workflow", INPUTS)
def test_each_shipped_model_runs_from_fit_to_field_sheet(workflow, provider, example, tmp_path):
    model = provider.algorithm(f"{workflow}round")
    assert model.validate() == (True, [])
    inputs = {
        name: str(example / value) if "." in str(value) else value for name, value in INPUTS[workflow].items()
    }
    names = {each.description(): each for each in model.destinationParameterDefinitions()}
    files = {label: str(tmp_path / f"{label}.{each.defaultFileExtension()}") for label, each in names.items()}
    outputs = {names[label].name(): path for label, path in files.items()}
    succeeded, _, log = in_background(model.name(), {**inputs, **outputs, "N": 7, "SEED": 0})
    assert succeeded, log.text
    assert all(Path(path).stat().st_size for path in files.values())
    assert len(column_of(files["Sites"], "site_id")) == 7
    assert len(Path(files["Sheet to fill in"]).read_text(encoding="utf-8").splitlines()) == 8


@pytest.mark.parametrize(
    ("model", "field", "raster", "sites"),
    [
        ("occurrenceround", "RESULT_FIELD", "computemarginals:Probability", "proposeadaptivesample:Sites"),
        ("intensityround", "COUNT_FIELD", "predictintensity:Expected count", "optimisedesign:Sites"),
    ],
)
def test_a_shipped_model_coarsens_a_raster_in_every_step(provider, tmp_path, model, field, raster, sites):
    steps = provider.algorithm(model).childAlgorithms().values()
    assert all(
        ("AREA" in step.parameterSources()) == ("COARSEN_TO" in step.parameterSources()) for step in steps
    )
    inputs = {**searches(tmp_path), field: "result", "N": 2}
    found = run(model, **inputs, COARSEN_TO=200, **{raster: TEMPORARY, sites: TEMPORARY})
    assert values_of(found[raster]).shape == (5, 5)
    assert found[sites].featureCount() == 2
