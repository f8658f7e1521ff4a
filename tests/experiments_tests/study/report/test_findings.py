"""Each sentence of a report, against the statistic behind it."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Annotation
from papers import as_paper_run, claims_of
from scipy import stats
from studies import read_cells, results_from, write_config

from experiments.study.data.specs import registry
from experiments.study.report import figures, statistics, summary
from experiments.study.report.comparisons import head_to_head_table
from experiments.study.report.paper.overlap import published
from experiments.study.report.publish import write_report
from experiments.study.report.scores import Scores
from experiments.study.report.tables import ranking_table
from experiments.study.results import read_results
from experiments.support.files import sha256

METHODS = [
    "sklearn.linear_model.Ridge",
    {"name": "flat", "estimator": "sklearn.dummy.DummyRegressor"},
]


def scores_of(columns, **manifest):
    table = pd.DataFrame(columns).rename(index=lambda k: f"s{k}")
    return Scores(results_from(table.astype(object).fillna("error").to_dict("index"), **manifest))


def headlines(columns):
    scores = scores_of(columns)
    return " ".join(summary.headlines(scores, statistics.pairs(scores.mse)))


def text_of(name):
    return Path(name).read_text("utf-8")


def test_a_method_that_loses_14_of_15_is_behind_despite_its_mean():
    told = headlines({"line": [*np.linspace(2, 3, 14), 1e-12], "tree": [1] * 15})
    assert "line has the lowest geometric mean" in told
    assert "line is significantly behind: tree." in told
    assert "ahead" not in told


@pytest.mark.parametrize("seed", range(20))
def test_the_leader_is_the_one_that_a_one_sided_test_favours(seed):
    rng = np.random.default_rng(seed)
    logs = rng.standard_cauchy(25).clip(-30, 30) + rng.choice([-1.5, 0, 1.5])
    (pair,) = statistics.pairs(pd.DataFrame({"a": np.exp(logs), "b": 1.0}))
    sides = {"a": "less", "b": "greater"}
    ahead = [
        k for k, side in sides.items() if stats.wilcoxon(logs, alternative=side).pvalue < 0.025
    ]
    assert [pair.leader] == (ahead or [None])


@pytest.mark.parametrize("methods, needed", [(3, 7), (6, 10), (9, 11)])
def test_a_sweep_is_significant_or_the_data_sets_are_said_to_be_too_few(methods, needed):
    def sweep(count):
        return headlines({f"m{k}": np.linspace(2, 3, count) ** k for k in range(methods)})

    too_few = sweep(needed - 1)
    assert "not significantly" not in too_few
    assert f"at least {needed} data sets" in too_few
    enough = sweep(needed)
    assert "m0 is significantly ahead of: m1" in enough
    assert "too few" not in enough


def test_a_pair_without_a_test_is_not_called_insignificant():
    told = headlines({"a": [1] * 8, "b": np.linspace(2, 3, 8), "c": [5, 6] + [np.nan] * 6})
    assert "a is significantly ahead of: b." in told
    assert "a shares too few data sets for a verdict with: c." in told


def test_a_tie_has_no_winner():
    assert "a, b tie for the lowest" in headlines({"a": [1, 2], "b": [2, 1], "c": [3, 3]})


def test_an_mse_of_zero_counts_as_a_win_in_both_tables():
    columns = {"tree": [0, 0, 0, 0, 1, 1, 0], "line": [3, 4, 5, 6, 2, 8, 0]}
    scores = scores_of(columns, head_to_head=[("tree", "line")])
    (duel,) = head_to_head_table(scores).rows
    (pair,) = summary.pair_table(scores, statistics.pairs(scores.mse)).rows
    assert (duel[1], duel[4]) == ("0.250", "6 of 7, 1 tied")
    assert pair[1:5] == ["6", "1", "0", "0.25"]


def test_where_a_claims_test_and_the_pairs_test_disagree_the_findings_say_so():
    """In the paper's own table, PILOT's 16 wins over FRIED do not survive Holm's correction."""
    results = as_paper_run(published("none"))
    claims = claims_of(results)
    assert claims["PILOT beats FRIED on most data sets"].label == "holds, fragile"
    assert claims["PILOT beats CART on most data sets"].label == "holds"
    write_report(results, Path())
    lead = text_of("findings.md").split("\n## ")[0]
    assert "The two tests disagree on PILOT against FRIED" in lead
    assert "neither significantly ahead (p = 0.093)" in lead


def test_a_few_wins_among_ties_are_not_most_data_sets():
    raw = published("none").dropna()
    claims = claims_of(as_paper_run(raw.assign(cart=raw.pilot * ([2] * 6 + [1] * 13))))
    assert claims["PILOT beats CART on most data sets"].verdict == "does not hold"


def test_a_claim_that_the_paper_fails_on_a_subset_gets_no_verdict():
    subset = ["admission", "airfoil", "energy", "ozone", "residential", "temperature"]
    for factor in 0.1, 1:  # Whether PILOT wins here or not.
        table = published("none").loc[subset]
        claims = claims_of(as_paper_run(table.assign(pilot=table.pilot * factor)))
        assert claims["PILOT beats M5 on most data sets"].verdict == "no verdict"
        assert claims["PILOT has no extreme errors"].verdict == "holds"


def table(rows=40, seed=0):
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(rows, 3)), columns=list("aby"))
    return frame.round(4).assign(kind=np.resize(["p", "q", "r"], rows))


def entry(frame, name="t", **keys):
    frame.to_csv(f"{name}.csv", index=False)
    return {"path": f"{name}.csv", "target": "y", **keys}


def test_copies_are_named_and_tested_once(cli):
    frame = table()
    reordered = frame.sample(frac=1, random_state=0).iloc[:, ::-1].rename(columns={"a": "c"})
    datasets = [entry(frame, f"same{k}") for k in range(5)]
    datasets += [entry(reordered, "shuffled"), entry(frame.assign(y=frame.y[::-1].values), "other")]
    told = cli("run", write_config(datasets=datasets, methods=METHODS)).err
    note = "The same data as same0: same1, same2, same3, same4, shuffled."
    assert note in told
    assert note in text_of("out/findings.md")
    assert "no difference is tested" in text_of("out/findings.md")


@pytest.mark.parametrize("keys, count", [({}, 10), ({"group": "kind"}, 0), ({"time": "a"}, 0)])
def test_repeated_rows_are_named_if_folds_can_part_them(cli, keys, count):
    frame = table()
    datasets = [entry(pd.concat([frame, frame[:10]]), **keys)]
    told = cli("run", write_config(datasets=datasets, methods=METHODS)).err
    assert read_results(Path("out")).manifest.datasets["t"].repeated_rows == count
    for text in told, text_of("out/findings.md"), text_of("out/ratios.md"):
        assert ("t (10 of 50)" in text) == bool(count)


@pytest.mark.parametrize(
    "keys, folds", [({"time": "a"}, 2), ({"group": "kind"}, 3), ({}, 12)], ids=str
)
def test_repeats_of_one_split_have_no_spread(cli, keys, folds):
    datasets = [entry(table(12), **keys)]
    cli("run", write_config(datasets=datasets, methods=METHODS, folds=folds, repeats=3))
    assert "±0" not in text_of("out/ratios.md")
    assert "All repeats have the same split" in text_of("out/ratios.md")


def test_repeats_that_share_a_split_by_chance_are_named(cli):
    """Three groups make two folds in three ways."""
    datasets = [entry(table(), group="kind")]
    cli("run", write_config(datasets=datasets, methods=METHODS, repeats=20))
    assert "its 20 repeats have 3 different ones" in text_of("out/ratios.md")


@pytest.mark.parametrize("folds", [2, 20, 40])
def test_r2_does_not_depend_on_the_size_of_the_folds(cli, folds):
    frame = table()
    cli("run", write_config(datasets=[entry(frame)], methods=METHODS[1:], folds=folds))
    (row,) = ranking_table(Scores(read_results(Path("out"))), "t").rows
    assert float(row[3]) == pytest.approx(1 - read_cells().mse.mean() / np.var(frame.y), abs=1e-3)
    assert float(row[3]) > -0.25


@pytest.mark.parametrize("count", [4, 30, 60])
def test_no_two_labels_overlap(count):
    scores = scores_of({f"candidate{k + 10}": [1 + 1e-4 * k + (k == 0)] for k in range(count)})
    (figure,) = figures.accuracy_against_time(scores).panels.values()
    (axes,) = figure.axes
    labels = [text for text in axes.findobj(Annotation) if text.get_text()]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) == count
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.slow
def test_the_papers_tables_take_a_twentieth_data_set(cli, committed_results, monkeypatch):
    """The file is made up. It has Superconductor's shape, but only 80 different rows."""
    values = np.random.default_rng(0).integers(1, 99, (80, 82))
    frame = pd.DataFrame(np.resize(values, (21263, 82))).add_prefix("x")
    content = frame.rename(columns={"x81": "critical_temp"}).to_csv(index=False).encode()
    Path("cache/superconductor").mkdir(parents=True)
    Path("cache/superconductor/train.csv").write_bytes(content)
    spec = registry()["superconductor"].model_copy(update={"sha256": sha256(content)})
    monkeypatch.setitem(registry(), "superconductor", spec)
    for study in "raw", "yeo_johnson":
        shutil.copytree(committed_results / study, Path("results", study))
        cli("run", study, "--datasets", "superconductor", "--strict")
        assert "covers 20 of 20" in text_of(f"results/{study}/ratios.md")
        assert "No verdict" not in text_of(f"results/{study}/findings.md")
    assert "| 15 of 20 |" in text_of("results/raw/findings.md")  # The paper's count against M5.
