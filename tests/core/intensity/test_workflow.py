import ast
import re
import textwrap

import numpy as np
import pytest

from nextsite.core import intensity
from nextsite.core.errors import InputError
from nextsite.core.geodesy import Ground
from nextsite.core.intensity import Design, Evaluator, Family, FitSettings, Goal, Samples, StatedPrior
from support.data import ROOT
from support.intensity import sloping_scene, square

XY = np.random.default_rng(0).uniform(0, 1000, (40, 2))
SAMPLES = Samples.at(Ground(), XY, np.round(XY[:, 0] / 100))
SCENE = sloping_scene()


def test_the_example_of_the_package_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(textwrap.dedent(intensity.__doc__.split("`load`.\n")[1].split("The steps")[0]), {})
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx((np.e**2 - 1) / 2, abs=0.6)


def test_the_verbs_give_what_the_released_spellings_give(tmp_path):
    model = intensity.fit(SAMPLES, 3).model
    intensity.save(model, tmp_path / "model.json")
    assert (tmp_path / "model.json").read_text() == intensity.model_to_json(intensity.fit(SAMPLES).model)
    prediction = intensity.predict(intensity.load(tmp_path / "model.json"), square(), 3)
    scene = intensity.scene_from_model(square(), model)
    np.testing.assert_allclose(prediction.expected.ravel(), scene.intensity(*scene.moments())[0], rtol=1e-5)
    released = intensity.optimise([scene], Goal(3), np.random.default_rng(3))
    np.testing.assert_array_equal(intensity.design(prediction, 3, 3).sites.xy, released.sites.xy)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Samples.at(Ground(), XY, np.ones(39)), r"`values` must have the shape \(40,\)"),
        (lambda: Samples.at(Ground(), XY, np.ones(40), effort=np.zeros(40)), "`effort"),
        (lambda: Samples.at(Ground(), XY, np.ones(40), covariates={"z": np.full(40, np.nan)}), "'z'"),
        (lambda: intensity.fit(XY), "`Samples.at`"),
        (lambda: intensity.fit(SAMPLES, Family.GAUSSIAN), "`FitSettings`"),
        (lambda: intensity.fit(SAMPLES, -1), "`rng`"),
        (lambda: FitSettings("poisson"), "Family.POISSON"),
        (lambda: intensity.predict(SAMPLES, square()), "`Model`"),
        (lambda: intensity.save(None, "model.json"), "`Model`"),
        (lambda: intensity.scene_from_prior(square().grid, StatedPrior()), "`Region`"),
        (lambda: intensity.scene_from_prior(square(), StatedPrior(), np.ones((10, 10))), "in brackets"),
        (lambda: intensity.scene_from_prior(square(), StatedPrior(), [np.ones((9, 10))]), r"\(10, 10\)"),
        (lambda: intensity.scene_from_prior(square(), StatedPrior(), days=[]), "`days` is empty"),
        (lambda: intensity.weight_surface(square(), [np.ones((10, 10))] * 2), "2 maps for 1"),
        (lambda: intensity.Inclusion(p_max=50), "divide it by 100"),
        (lambda: intensity.draw_sites(SCENE, 5, 0), "`Surface`"),
        (lambda: intensity.draw_sites(SCENE.everywhere, 2.5, 0), "`count`"),
        (lambda: intensity.optimise(SCENE, Goal(3), 0), r"`\[scene\]`"),
        (lambda: intensity.optimise([SCENE], 3, 0), "`Goal"),
        (lambda: Goal(3, cost=np.ones((10, 10))), "a function"),
        (lambda: Design(XY, [1, 2]), "`days`"),
        (lambda: Evaluator(SCENE, 0, 4).score(XY), "`Design"),
    ],
)
def test_a_bad_argument_is_refused_at_the_door(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("folder", ["intensity", "latent", "placement"])
def test_no_message_names_a_parameter_of_a_dialog(folder):
    texts = [
        node.value
        for path in (ROOT / "core" / folder).rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call)
        for node in ast.walk(call)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value
    ]
    assert texts
    assert not [text for text in texts if re.search(r"\b(?!CRS\b)[A-Z][A-Z_]{2,}\b|\(N\)", text)]
