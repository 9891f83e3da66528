import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextsite.core import modelfile
from nextsite.core.errors import InputError
from nextsite.core.intensity import load_model
from nextsite.core.intensity.model import storage as intensity
from nextsite.core.monitoring.model import dynamic as monitoring
from nextsite.core.occurrence import StoredModel, storage
from nextsite.core.occurrence.policy import storage as policy
from support.inputs import XY, clean_surveys
from support.intensity import counts_on_g
from support.layers import point_layer
from support.running import error_of, run

READERS = {
    "computemarginals": ("MODEL", storage.FORMAT, {}),
    "proposeadaptivesample": ("POLICY", policy.FORMAT, {"N": 1, "STRATEGY": 7}),
    "predictintensity": ("MODEL", intensity.FORMAT, {}),
    "ekftransectdesign": ("MODEL", monitoring.FORMAT, {"N": 1, "ID_FIELD": "id", "YEAR_COLUMNS": ["n2020"]}),
}
JUNK = st.sampled_from(
    [float("nan"), float("inf"), -1, 0, 1e308, 10**400, "x", True, None, [], [[]], {}, [0.5]]
)


@pytest.mark.parametrize("algorithm", READERS)
def test_a_file_of_the_wrong_kind_is_named_by_every_reader(g, tmp_path, algorithm):
    name, file_format, inputs = READERS[algorithm]
    transects = point_layer(XY, id=range(5), n2020=range(5))
    header = modelfile.dumps(file_format, {})
    other = monitoring.FORMAT if file_format is storage.FORMAT else storage.FORMAT
    for content, cause in (
        (header[:-5], "cut short"),
        ('{"type": "FeatureCollection"}', "not a NextSite file"),
        ("[" * 100_000, "not complete JSON"),
        (modelfile.dumps(other, {}), f"{file_format.title} is needed here"),
        (json.dumps({"format": file_format.name, "version": 99}), "newer NextSite"),
        (header, "is damaged"),
    ):
        (tmp_path / "bad.json").write_text(content)
        given = {"AREA": g, "TRANSECTS": transects, "COUNTS": transects, name: str(tmp_path / "bad.json")}
        assert cause in error_of(algorithm, **given, **inputs)


def test_a_file_past_the_size_limit_is_not_read(g, tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(modelfile.MAX_BYTES + 1)
    assert "larger than any" in error_of("computemarginals", AREA=g, MODEL=str(tmp_path / "huge.json"))


@pytest.fixture(scope="module")
def models(g):
    occurrence = run("fithmrf", AREA=g, SURVEYS=clean_surveys(), RESULT_FIELD="trouvé", SEED=0)["MODEL"]
    counts = run("fitlgcp", SURVEYS=counts_on_g(12), COUNT_FIELD="count", DATE_FIELD="day")["MODEL"]
    return [(Path(occurrence).read_text(), StoredModel.load), (Path(counts).read_text(), load_model)]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(data=st.data(), junk=JUNK)
def test_junk_at_any_depth_of_a_model_gives_a_message_or_a_model(models, tmp_path_factory, data, junk):
    text, load = data.draw(st.sampled_from(models))
    content = inner = json.loads(text)
    while True:
        key = data.draw(st.sampled_from(list(inner) if isinstance(inner, dict) else range(len(inner))))
        if not (isinstance(inner[key], (dict, list)) and inner[key] and data.draw(st.booleans())):
            break
        inner = inner[key]
    inner[key] = junk
    path = tmp_path_factory.getbasetemp() / "fuzzed.json"
    path.write_text(json.dumps(content))
    never_valid = isinstance(junk, float) or junk == 10**400
    with pytest.raises(InputError, match="fuzzed") if never_valid else contextlib.suppress(InputError):
        load(path)
