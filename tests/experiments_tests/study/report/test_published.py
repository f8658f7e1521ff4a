"""Published errors beside a run's, and the paper's claims on further data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

NAMES = [f"s{k}" for k in range(8)]
DATASETS = [
    {"name": name, "synthetic": {"function": "friedman1", "rows": 60, "columns": 5, "seed": seed}}
    for seed, name in enumerate(NAMES)
]
METHODS = [
    {"name": "line", "estimator": "sklearn.linear_model.LinearRegression"},
    {"name": "mean", "estimator": "sklearn.dummy.DummyRegressor"},
]
FACTORS = np.array([1, 1, 1.005, 1.03, 0.5, 1.25, 1.6, 1.1])  # Our MSE over that of `twin`.


def run(cli, status=0, datasets=DATASETS, ours=METHODS, **published):
    config = {"datasets": datasets, "methods": ours, "folds": 2, "out": "out"}
    if published:
        config["published"] = {"file": "theirs.csv", "source": "A paper", **published}
    Path("c.yaml").write_text(yaml.safe_dump(config), "utf-8")
    return cli("run", "c.yaml", status=status)


def findings():
    return Path("out/findings.md").read_text("utf-8").replace("\\", "")


@pytest.fixture
def theirs(cli):
    """A file with a column for each method, made from our own errors."""
    run(cli)
    cells = pd.read_csv("out/folds.csv").query("method == 'line'")
    table = pd.DataFrame({"Dataset": cells.dataset.str.upper(), "fold": cells.fold + 1})
    table["twin"] = cells.mse / np.repeat(FACTORS, 2)
    table["a"] = cells.mse * np.repeat([2, 8] * 4, 2)
    table["b"] = cells.mse * 4
    table[::-1].to_csv("theirs.csv", index=False)
    return table


def test_agreement_is_counted_by_data_set_and_by_fold(cli, theirs):
    printed = run(cli, seed=42, methods=[{"name": "twin", "same_as": "line"}])
    assert "0 cells to fit" in printed.err
    assert "within 1% on 3 of 8 different data sets, and within 5% on 4" in findings()
    assert "furthest from 1 on s4 (0.50), s6 (1.60), s5 (1.25)" in findings()
    assert "| 3 of 8 | 4 of 8 | 6 of 16 |" in findings()
    assert "not known to be ours" not in findings()


def test_folds_that_may_be_others_are_not_compared(cli, theirs):
    run(cli, seed=1, methods=[{"name": "twin", "same_as": "line"}])
    assert "| 3 of 8 | 4 of 8 | – |" in findings()
    assert "not known to be ours" in findings()


def test_the_best_of_some_settings_is_told_as_that_and_tested(cli, theirs):
    run(cli, methods=[{"name": "best", "best_of": ["a", "B"]}])
    table = pd.read_csv("out/beside_published.csv")
    assert (table["published:best"] / table.line).tolist() == pytest.approx([2, 4] * 4)
    assert "the best of 2 settings, chosen on the test folds; ours is not tuned" in findings()
    p = stats.wilcoxon(np.log(table.line / table["published:best"])).pvalue
    assert f"| line / best ‡ | 8 of 8 | 0.38 | 0.35 | {p:.3f} * |" in findings()


def test_published_errors_are_ranked_and_marked_but_enter_none_of_our_tables(cli, theirs):
    before = Path("out/ratios.csv").read_bytes()
    run(cli, note="<b>Run</b> elsewhere.")
    assert Path("out/ratios.csv").read_bytes() == before
    table = pd.read_csv("out/beside_published.csv", index_col=0)
    ranks = stats.rankdata(table.round(9), axis=1).mean(axis=0)
    for name, rank in zip(["line", "mean", "twin ‡", "a ‡", "b ‡"], ranks, strict=True):
        assert re.search(rf"\| {name} \| \**{rank:.1f}\** \|", findings())
    assert "not measured here: twin, a, b. Source: A paper." in findings()
    assert "<b>Run" not in Path("out/report.html").read_text("utf-8")


def test_the_folder_alone_gives_the_report_again(cli, theirs):
    run(cli, seed=42)
    before = findings()
    Path("theirs.csv").unlink()
    cli("report", "out", "--metric", "mae")
    assert "‡" not in findings()
    assert "published errors are MSEs" in findings()
    cli("report", "out")
    assert findings() == before
    cli("report", "out", "--methods", "mean", "--datasets", "s0", "--paper", "paper")
    assert "twin" in Path("paper/published_ranks.tex").read_text("utf-8")


def test_a_file_with_a_row_for_each_method_gives_sizes_and_times(cli):
    rows = [f"{name};tree;{k + 1},5;{k};0,25;x" for k, name in enumerate([*NAMES[:3], "other"])]
    rows += ["s3;tree;;;;failed"]
    header = "dataset;method;test_mse;n_leaves;train_time_s;remark"
    Path("theirs.csv").write_text("\n".join([header, *rows]), "utf-8")
    run(cli, ours=["pilot"], note="")
    table = pd.read_csv("out/beside_published.csv")
    assert table["published:tree"].dropna().tolist() == [1.5, 2.5, 3.5]
    assert re.search(r"\| PILOT / tree ‡ \| \d of 3 \|.* / 1\.0 \| .* / 0\.25 \|", findings())
    assert re.search(r"Leaves: \S+ against 1.0. Seconds to fit: \S+ against 0.25.\n", findings())
    assert "other machines" in findings()


def test_a_column_that_the_config_does_not_name_is_not_read(cli):
    Path("theirs.csv").write_text("dataset,Tree,Remarks\ns0,1.5,checked\ns1,2.5,\n", "utf-8")
    run(cli, datasets=DATASETS[:2], methods=["tree"])
    assert pd.read_csv("out/beside_published.csv")["published:tree"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "keys", [{"missing": "OOM"}, {"stray_as_missing": "all"}, {"read": {"missing": ["oom"]}}]
)
def test_the_remedies_for_a_stray_cell_are_keys_of_the_entry(cli, keys):
    Path("theirs.csv").write_text("dataset,tree\ns0,1.5\ns1,OOM\ns2,3.5\n", "utf-8")
    refusal = " ".join(run(cli, status=2, datasets=DATASETS[:3], note="").err.split())
    assert "--missing 'OOM'" in refusal
    assert "--stray-as-missing" in refusal
    run(cli, datasets=DATASETS[:3], **keys)
    errors = pd.read_csv("out/beside_published.csv")["published:tree"]
    np.testing.assert_array_equal(errors, [1.5, np.nan, 3.5])


def test_the_errors_may_be_on_any_sheet(cli):
    with pd.ExcelWriter("theirs.xlsx") as book:
        for sheet, mse in ("Draft", 9.5), ("Final", 1.5):
            table = pd.DataFrame({"dataset": NAMES[:2], "tree": mse})
            table.to_excel(book, sheet_name=sheet, index=False)
    run(cli, datasets=DATASETS[:2], file="theirs.xlsx", sheet="Final")
    assert pd.read_csv("out/beside_published.csv")["published:tree"].tolist() == [1.5, 1.5]


def test_exact_fits_tie_and_give_no_ratio(cli):
    table = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["a", "b"])
    table.assign(y=3 * table.a - table.b / 7).to_csv("plane.csv", index=False)
    Path("theirs.csv").write_text("dataset,tree\nplane,1e-27\n", "utf-8")
    datasets = [{"path": "plane.csv", "target": "y"}]
    run(cli, datasets=datasets, note="")
    assert 0 < pd.read_csv("out/folds.csv").query("method == 'line'").mse.mean() < 1e-25
    assert "Wins 0 of 1, 1 tied" in findings()
    for metric in "mse", "rmse", "mae", "r2":
        cli("report", "out", "--metric", metric)
        ratios = pd.read_csv("out/ratios.csv", index_col=0).loc["plane"]
        np.testing.assert_array_equal(ratios, [1, np.nan])


@pytest.mark.draws
def test_the_page_opens_with_the_picture_and_answers_by_question(cli, theirs):
    run(cli, methods=[{"name": "twin", "same_as": "line"}, "a"])
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("<img") < page.index("<li>") < page.index("<table")
    answers = dict(re.findall(r"(?m)^## (.*\?)\n\n- (.*)", findings()))
    assert list(answers) == [
        "Do we get the published errors?",
        "How do we stand against the published methods?",
    ]
    assert [line[:12] for line in answers.values()] == ["line agrees ", "line against"]


def test_near_copies_count_once(cli):
    for k in range(2):
        table = np.random.default_rng(k).random((30, 2))
        pd.DataFrame(table, columns=["x", "y"]).to_csv(f"t{k}.csv", index=False)
    Path("theirs.csv").write_text("dataset,tree\nt0,9\nt1,9\n", "utf-8")
    datasets = [{"path": f"t{k}.csv", "target": "y"} for k in range(2)]
    run(cli, datasets=[datasets[0] | {"near_copy_of": "T1"}, datasets[1]], note="")
    assert "Wins 1 of 1," in findings()
    assert "Near copies: t1 of t0." in findings()


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (None, {}, "theirs.csv: No such file"),
        ("name,a\ns0,1\n", {}, "no column 'dataset'"),
        ("dataset,method,rmse\ns0,a,1\n", {}, "no `mse`"),
        ("dataset,a\ns0,1\ns1,-1\n", {}, "negative in row 3"),
        ("dataset,a\ns0,1\nS0,2\n", {}, "repeated in row 3"),
        ("dataset,a\ns0,1\n,2\n", {}, "is named in row 3"),
        ("dataset,a,remark\ns0,1,fine\n", {}, "no method, list the file's methods"),
        ("dataset,a\nu,1\n", {}, "none of the study's data sets"),
        ("dataset,tree\ns0,1\n", {"methods": ["trees"]}, "Did you mean 'tree'"),
        ("dataset,a\ns0,1\n", {"methods": ["a", "A"]}, "twice"),
        ("dataset,a\ns0,1\n", {"methods": [{"name": "a", "against": "lines"}]}, "mean 'line'"),
        ("dataset,a\ns0,1\n", {"source": ""}, "source"),
    ],
)
def test_wrong_published_errors_are_refused_before_any_work(cli, content, keys, message):
    if content:
        Path("theirs.csv").write_text(content, "utf-8")
    assert message in " ".join(run(cli, status=2, note="", **keys).err.split())
    assert not Path("out").exists()


def test_the_claims_on_pmlb_count_each_part_apart_and_no_copy(committed_results):
    mse = pd.read_csv(committed_results / "pmlb/mse.csv", index_col=0)
    text = (committed_results / "pmlb/findings.md").read_text("utf-8")
    mse = mse[~mse.index.str.match("(207|227|562|573|574|561|557|537|560)_")]
    is_simulated = mse.index.str.contains("_fri_")
    for rival in "cart", "fried", "m5":
        (row,) = re.findall(rf"(?m)^\| PILOT beats {rival.upper()} on most.*", text)
        counts = [
            ((part.pilot < part[rival] * (1 - 1e-9)).sum(), len(part))
            for part in (mse[~is_simulated], mse[is_simulated])
        ]
        assert [(int(a), int(b)) for a, b in re.findall(r": (\d+) of (\d+)", row)] == counts
    real = mse[~is_simulated]
    for rival in "Ridge", "Lasso":
        wins = (real.pilot < real[rival.lower()]).sum()
        assert re.search(rf"Of {len(real)} further data sets, .*{rival} on {wins}\b", text)


def test_a_verdict_on_pmlb_that_rests_on_one_data_set_names_it(committed_results):
    mse = pd.read_csv(committed_results / "pmlb/mse.csv", index_col=0)
    text = (committed_results / "pmlb/findings.md").read_text("utf-8").replace("\\", "")
    mse = mse[~mse.index.str.contains("^(?:207|227|562|573|574|561|557|537|560)_|_fri_")]
    mse = mse[["pilot", "ridge", "lasso", "fried", "cart", "m5"]]
    ratios = mse.div(mse.min(axis=1), axis=0)
    lead = ratios.ridge - ratios.pilot
    (decisive,) = lead.index[lead > lead.sum()]
    assert re.search(rf"than Ridge .*holds, fragile: [^|]* without {decisive} \|", text)
