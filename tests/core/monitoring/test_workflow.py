import textwrap
from dataclasses import replace

import numpy as np
import pytest

from nextsite.core import monitoring as m
from nextsite.core.errors import InputError
from support.monitoring import QUICK, simulated_survey
from support.released import RELEASED

HISTORY = simulated_survey(0, 8).history
XY = HISTORY.positions[:, :2]
NETWORK, RECORDS = m.Network([1, 2], XY[:2]), m.CountRecords([1.0, "2"], [2020, 2020], [3, None])


def test_the_example_of_the_package_runs(tmp_path, monkeypatch, capsys, short_chains):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(textwrap.dedent(m.__doc__.split("`load`.\n")[1].split("\n\n`")[0]), names)
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(names["counts"].sum() / 5, rel=0.3)


def test_the_verbs_with_an_integer_give_what_the_released_spellings_give_with_a_generator(tmp_path):
    rng = np.random.default_rng
    m.save(m.fit(HISTORY, 3, priors=m.Priors(), sampling=QUICK).model, tmp_path / "model.json")
    model = m.fit_dynamic_model(HISTORY, rng(3), sampling=QUICK).model
    assert (tmp_path / "model.json").read_text() == model.to_json()
    forecast = m.predict(m.load(tmp_path / "model.json"), HISTORY, 4)
    np.testing.assert_array_equal(forecast.log_means, m.forecast_counts(model, HISTORY, rng(4)).log_means)
    released = m.design_transects(forecast, HISTORY, m.Rules(3), rng(5))
    assert m.design(forecast, HISTORY, m.Rules(3), 5).rivals == released.rivals


def test_ids_may_be_numbers_and_positions_may_lie_on_a_plane():
    history = m.assemble_history(NETWORK, RECORDS)
    assert history.ids == ("1", "2")
    np.testing.assert_equal(history.counts, [[3], [np.nan]])
    np.testing.assert_equal(history.positions, HISTORY.positions[:2])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: m.Network("ab", XY[:2]), "`ids` must be a list"),
        (lambda: m.Network(["a", "b"], XY), r"`positions` must have the shape \(2, 2\)"),
        (lambda: m.Network(["a", "b"], XY[:2], {"z": [1]}), "'z'"),
        (lambda: m.CountRecords(["a"], [2020, 2021], [1]), r"`years` must have the shape \(1,\)"),
        (lambda: m.CountRecords(["a"], [2020], ["many"]), "`counts` must hold numbers"),
        (lambda: m.CountRecords(["a"], [2020], [1], covariates=[1]), "dictionary"),
        (lambda: m.assemble_history(RECORDS, NETWORK), "`network` must be a `Network`"),
        (lambda: m.assemble_history(NETWORK, RECORDS, plan_year=2021.5), "`plan_year`"),
        (lambda: m.fit(RECORDS), "`assemble_history`"),
        (lambda: m.fit(replace(HISTORY, effort=0 * HISTORY.effort)), "`history.effort"),
        (lambda: m.fit(HISTORY, -1), "`rng`"),
        (lambda: m.fit(HISTORY, ceiling=0), "`ceiling`"),
        (lambda: m.fit(HISTORY, priors=QUICK), "`Priors`"),
        (lambda: m.Priors(noise_shape="2"), "`noise_shape`"),
        (lambda: m.Sampling(chains=2.5), "`chains`"),
        (lambda: m.predict(HISTORY, HISTORY), "`model`"),
        (lambda: m.save(HISTORY, "model.json"), "`model`"),
        (lambda: m.load(RELEASED / "intensity-1.json"), "is needed here"),
        (lambda: m.Rules(2.5), "`count`"),
        (lambda: m.Rules(2, fixed=[0, 3]), "not a list of indices"),
        (lambda: m.Rules(2, min_distance=np.nan), "`min_distance`"),
        (lambda: m.design(HISTORY, HISTORY, 3), r"`Rules\(count=20\)`"),
        (lambda: m.design(HISTORY, HISTORY, m.Rules(3)), "`predict`"),
        (lambda: m.design(HISTORY, HISTORY, m.Rules(3), criterion="total"), "Criterion.TOTAL"),
        (lambda: m.estimate_total(HISTORY, [0.5], [1], 0), "`visited`"),
        (lambda: m.forecast_cautions(HISTORY, HISTORY.ids), "`forecast`"),
        (lambda: m.simulate_counts(XY, np.zeros((8, 3)), np.zeros(7), 0.3, 0), "`ar`"),
        (lambda: m.simulate_counts(XY, np.full((8, 3), 100), 0.5, 0.3, 0), "as logarithms"),
    ],
)
def test_a_bad_argument_is_refused_at_the_door(call, words):
    with pytest.raises(InputError, match=words):
        call()
