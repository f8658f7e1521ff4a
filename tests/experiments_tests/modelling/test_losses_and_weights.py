import io

import numpy as np
import pandas as pd
import pytest
from databases import run_on_csv

import pilot

FIT = "fit", "t.csv", "--out", "m.json", "--target"


@pytest.fixture
def policies():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"age": rng.integers(18, 80, 900), "Years": rng.uniform(0.2, 2, 900).round(2)}
    )
    table["claims"] = rng.poisson(np.exp(1 - table.age / 30) * table.Years)
    table["cost"] = rng.gamma(1, np.exp(table.age / 30)).round(3) + 0.01
    table["score"] = (table.age + rng.normal(0, 9, 900)).round(1)
    table.to_csv("t.csv", index=False)
    return table


def test_an_exposure_gives_each_rows_count(cli, policies):
    options = "--exposure", "years", "--model", "compact", "--drop", "cost,score", "--folds", 2
    printed = cli(*FIT, "claims", *options)
    assert "Poisson regression" in printed.out
    assert "Multiply the result by Years" in " ".join(printed.out.split())
    printed = cli("predict", "m.json", "t.csv", "--explain", "--interval", 0.9)
    scored = pd.read_csv(io.StringIO(printed.out))
    model = pilot.PilotCompactRegressor(loss="poisson", exposure="Years")
    X = policies[["age", "Years"]]
    np.testing.assert_allclose(scored.prediction, model.fit(X, policies.claims).predict(X))
    np.testing.assert_allclose(scored.Years, np.log(X.Years), atol=1e-12)
    assert "logarithm" in printed.err
    assert policies.claims.between(scored.lower, scored.upper).mean() > 0.88
    query = cli("show", "m.json", "--sql").out
    np.testing.assert_allclose(
        run_on_csv("sqlite", None, "t.csv", query, False).prediction, scored.prediction
    )


def test_a_quantile_says_how_many_rows_lie_below(cli, policies):
    printed = cli(*FIT, "score", "--model", "boosting", "--quantile", 0.8, "--folds", 2)
    below = pilot.load("m.json").assessment_._record.share_below
    assert 0.75 < below < 0.85
    assert f"{below:.1%}" in printed.out
    assert "Pinball" in printed.out


def test_weights_reach_the_fit_and_the_error(cli, policies):
    printed = cli(*FIT, "score", "--weight", "years")
    X = policies.drop(columns=["score", "Years"])
    model = pilot.PilotRegressor()
    assert str(model.assess(X, policies.score, sample_weight=policies.Years)) in printed.out
    assert (pilot.load("m.json").predict(X) == model.predict(X)).all()
    assert "--param weight_type=relative" in cli(*FIT, "score", "--weight", "age").err


@pytest.mark.parametrize("target, loss", [("claims", "poisson"), ("cost", "gamma"), ("score", "")])
def test_fit_suggests_a_loss(cli, policies, target, loss):
    told = cli(*FIT, target, "--no-validation").err
    assert f"--loss {loss} may" in told if loss else "--loss" not in told
    assert "--loss" not in cli(*FIT, target, "--no-validation", "--loss", "squared_error").err


@pytest.mark.parametrize(
    "options, message",
    [
        ("claims --loss poisson", "needs --model curves, compact or boosting"),
        ("cost --model compact --quantile 0.9", "needs --model boosting"),
        ("cost --model boosting --loss quantile", "Give --quantile"),
        ("cost --model boosting --quantile 90", "Give --quantile"),
        ("cost --model boosting --quantile 0.9 --loss gamma", "Keep one"),
        ("claims --model compact --loss gamma", "'claims' is 0 or negative"),
        ("claims --model compact --exposure claims", "another role"),
        ("cost --model compact --exposure claims", "missing, 0 or negative"),
        ("cost --weight cost", "no other role"),
        ("cost --weight yeers", "Did you mean 'Years'"),
    ],
)
def test_wrong_options(cli, policies, options, message):
    assert message in cli(*FIT, *options.split(), status=2).err


@pytest.mark.parametrize("role, parameter", [("--group", "groups"), ("--time", "time")])
def test_a_study_gives_groups_and_times_to_the_fit(cli, policies, monkeypatch, role, parameter):
    given = []
    fit = pilot.PilotBoostingRegressor.fit

    def spy(self, X, y, *, groups=None, time=None):
        given.append((len(y), {"groups": groups, "time": time}[parameter]))
        return fit(self, X, y, groups=groups, time=time)

    monkeypatch.setattr(pilot.PilotBoostingRegressor, "fit", spy)
    cli(
        "compare",
        "t.csv",
        "--target",
        "score",
        role,
        "age",
        "--methods",
        "pilot_boosting",
        "--folds",
        2,
    )
    assert [len(codes) == rows for rows, codes in given[-2:]] == [True, True]
