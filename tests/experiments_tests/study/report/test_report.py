import base64
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from papers import as_paper_run, claims_of
from studies import launch, results_from

from experiments.study.methods import BUILT_IN
from experiments.study.report import statistics
from experiments.study.report.comparisons import head_to_head_table, size_table
from experiments.study.report.paper.claims import raw_claims, yeo_johnson_claims
from experiments.study.report.paper.overlap import PaperOverlap, published
from experiments.study.report.paper.weka import weka_table
from experiments.study.report.publish import write_report
from experiments.study.report.scores import Scores
from experiments.study.results import (
    MethodRecord,
    Results,
    read_results,
    write_results,
)
from experiments.study.simulation import log_log_slope

NAMES = ["a,b", 'ü"x', "R&D_%", "a|b", "<b>", "$x$", "=1+1", "[red]", "'\\日本\x1b[2J", "NA"]


def report(table, **options):
    results = results_from(table, **options)
    write_results(results, Path("out"))
    write_report(results, Path("out"))
    return Path("out/ratios.md").read_text("utf-8")


def test_ratios_mean_and_std_by_hand():
    text = report({"a": {"p": [1, 3], "q": 2.1, "r": 6}, "b": {"p": 8, "q": 4, "r": "timeout"}})
    assert "| a | **1.00** | **1.05** | 3.00 |" in text
    assert "| b | 2.00 | **1.00** | \\*\\* |" in text
    assert "| Mean | 1.50 | **1.02** | 3.00 |" in text
    assert "| Std | 0.71 | **0.04** | – |" in text
    assert "| Rows | 2 | 2 | 1 |" in text
    assert Path("out/mse.csv").read_text("utf-8") == "dataset,p,q,r\na,2.0,2.1,6.0\nb,8.0,4.0,\n"


def test_rounding_error_does_not_decide_what_is_highlighted():
    text = report({"a": {"p": 3 + 1e-12, "q": 3, "r": 3.0001}})
    assert "| Mean | **1.00** | **1.00** | 1.00 |" in text
    assert "| a | **3.000** | **3.000** | 3.000 |" in Path("out/findings.md").read_text("utf-8")


def test_zero_mse_and_missing_folds_give_no_false_figure():
    text = report(
        {"a": {"p": 0, "q": 2}, "b": {"p": [1], "q": 2}, "c": {"p": [1, "error"], "q": 2}}
    )
    assert "| a | **1.00** | n/a |" in text
    assert "| b | – |" in text
    assert "| c | error |" in text
    for name in "ratios.md", "ratios.csv", "ratios.tex", "findings.md":
        assert not re.search(r"\b(inf|nan)\b", Path("out", name).read_text("utf-8"), re.IGNORECASE)
    assert "Friedman's test is not made" in Path("out/findings.md").read_text("utf-8")


def test_spread_over_repeats_uses_only_those_that_every_method_has():
    text = report({"a": {"p": [1, 1, 1, 1, 99, 99], "q": [2, 2, 4, 4]}})
    assert "| a | **1.00±0.00** | 3.00±1.41 |" in text


def test_friedman_by_hand():
    """Rank sums 7, 12 and 17: 12 / (6 * 3 * 4) * (49 + 144 + 289) - 3 * 6 * 4 = 25 / 3."""
    mse = pd.DataFrame([[1, 2, 3]] * 4 + [[2, 1, 3], [1, 3, 2]], dtype=float)
    assert statistics.ranks(mse).sum().tolist() == [7, 12, 17]
    assert statistics.friedman(mse) == pytest.approx((25 / 3, np.exp(-25 / 6)))
    assert statistics.friedman(mse[:5]) is None
    assert statistics.friedman(mse * 0) is None


def test_wilcoxon_and_holm_by_hand():
    """Of 2^8 sign patterns, 1 has rank sum 0 and 3 have at most 2; both tails count."""
    logs = np.arange(1, 9) / 10
    mse = pd.DataFrame(
        {"a": np.ones(8), "b": np.exp(logs * [1, -1, 1, 1, 1, 1, 1, 1]), "c": np.exp(3 * logs)}
    )
    ab, ac, bc = statistics.pairs(mse.mul(10.0 ** np.arange(8), axis=0))
    assert (ab.wins, ab.ties, ab.losses) == (7, 0, 1)
    assert [ab.p, ac.p, bc.p] == pytest.approx([6 / 256] * 3)
    adjusted = statistics.holm(np.array([0.04, np.nan, 0.01, 0.03, 0.005, 0.9]))
    np.testing.assert_allclose(adjusted, [0.09, np.nan, 0.04, 0.09, 0.025, 0.9])
    assert np.isnan(statistics.pairs(mse[:5])[0].p)


def test_cliques():
    pairs = [statistics.Pair(a, b, 0, 0, 0, 0.01) for a, b in ["ac", "ad", "bd", "cd"]]
    assert statistics.cliques(list("abcd"), pairs) == [(0, 1), (1, 2)]


def after_yeo_johnson(before, after):
    run = as_paper_run(after, "yeo_johnson")
    return Results(run.manifest, run.cells, as_paper_run(before))


@pytest.mark.parametrize("left_out", [[], ["superconductor"]])
def test_the_papers_own_tables_pass_every_rule(left_out):
    raw, transformed = (published(table).drop(left_out) for table in ("none", "yeo_johnson"))
    claims = claims_of(as_paper_run(raw)) | claims_of(after_yeo_johnson(raw, transformed))
    assert list(claims) == [text for text, _ in (*raw_claims(), *yeo_johnson_claims())]
    assert all(found.verdict == "holds" and found.theirs == found.ours for found in claims.values())


def test_the_papers_own_table_gives_the_counts_of_its_text():
    claims = claims_of(as_paper_run(published("none")))
    for rival, count in {"FRIED": "16 of 19", "CART": "17 of 19", "M5": "15 of 20"}.items():
        assert claims[f"PILOT beats {rival} on most data sets"].ours == count


def test_every_rule_can_fail():
    raw = published("none").dropna()
    worse = raw.assign(pilot=raw.max(axis=1) * 4, fried=raw.cart, m5=raw.cart)
    claims = claims_of(as_paper_run(worse))
    claims |= claims_of(after_yeo_johnson(raw, raw.assign(pilot=raw.pilot * 3)))
    assert len(claims) == 18
    assert {found.verdict for found in claims.values()} == {"does not hold"}
    close = claims_of(as_paper_run(raw.assign(m5=raw.pilot * ([0.9] * 8 + [1.1] * 11))))
    assert close["PILOT beats M5 on most data sets"][1:4] == (
        "not established",
        "14 of 19",
        "11 of 19",
    )


@pytest.mark.slow
def test_a_verdict_is_fragile_if_one_data_set_or_one_split_changes_it():
    raw = published("none").dropna()
    claims = claims_of(as_paper_run(raw.assign(m5=raw.pilot * 0.99 + 9 * (raw.index == "wine"))))
    assert claims["PILOT has the lowest mean ratio"][1::3] == ("holds", "without wine")
    assert claims["PILOT beats CART on most data sets"][1::3] == ("holds", "")
    splits = [as_paper_run(table) for table in (raw, raw, raw.assign(cart=raw.pilot * 0.99))]
    cells = pd.concat(
        [split.cells.assign(repeat=k) for k, split in enumerate(splits)], ignore_index=True
    )
    results = Results(splits[0].manifest, cells)
    assert claims_of(results)["PILOT beats CART on most data sets"].fragile == "in 1 of 3 splits"
    write_report(results, Path())
    findings = Path("findings.md").read_text("utf-8")
    assert "Holds, fragile: PILOT beats CART on most" in findings
    assert "confirms" not in findings


def with_variants(table, **variants):
    """Each variant is a built-in method, its parameters, and its MSE."""
    results = as_paper_run(table.assign(**{name: variant[2] for name, variant in variants.items()}))
    for name, (method, params, _) in variants.items():
        record = {"title": name, "estimator": BUILT_IN[method].path, "categories": "native"}
        results.manifest.methods[name] = MethodRecord(**record, params=params)
    return results


@pytest.mark.parametrize("factor, verdict", [(1.1, "holds"), (0.9, "does not hold")])
def test_the_ablation_tells_of_pruning_and_the_aic(factor, verdict):
    raw = published("none")[["pilot"]]
    other = raw.pilot * factor
    results = with_variants(
        raw, a=("pilot", {"criterion": "aic"}, other), b=("pilot_pruned", {}, other)
    )
    assert [found.verdict for found in claims_of(results).values()] == [verdict] * 2


def test_wekas_table_takes_the_better_of_raw_and_standardised():
    raw = published("none").loc[["abalone", "wine"]].assign(pilot=3.0, ridge=2.0, m5=2.0)
    first = {"response": "first"}
    results = with_variants(
        raw,
        a=("weka_m5", {}, 1.0),
        b=("weka_m5", first, [4.0, 90]),
        c=("weka_m5", first | {"standardise": True}, 8.0),
    )
    sheet = weka_table(scores := Scores(results), PaperOverlap.of(scores))
    assert sheet.rows == [
        ["abalone", "1.00", "0.50", "2.00", "1.53"],
        ["wine", "1.00", "0.50", "(4.00)", "1.22"],
    ]
    assert sheet.footer[1] == ["PILOT wins, of 2", "0", "0", "2", "2"]


def test_the_page_beside_the_paper():
    raw = published("none").dropna()
    write_report(as_paper_run(raw.assign(cart=raw.cart * 2)), Path())
    page = Path("report.html").read_text("utf-8")
    assert "FRIED is a reconstruction" in page
    assert "M5 is our implementation" in page
    assert page.count("over Ridge&#39;s against the paper") == 5
    assert page.count("<details>") == 2
    assert "| CART | 100.0% | 0 of 19 |" in Path("findings.md").read_text("utf-8")
    marked = {part.split("</h2>")[0] for part in page.split("<h2>") if "<strong>" in part}
    assert marked == {"MSE relative to the best", "Absolute MSE", "Summary"}


def test_a_changed_method_is_not_set_beside_the_paper():
    results = as_paper_run(published("none"))
    results.manifest.methods["pilot"].params["max_depth"] = 1
    assert not claims_of(results)
    assert "pilot" not in PaperOverlap.of(Scores(results)).mse


@pytest.fixture
def awkward():
    rng = np.random.default_rng(0)
    report(
        {dataset: {name: rng.uniform(1, 3) for name in NAMES} for dataset in NAMES},
        title="<i>&</i>",
    )


@pytest.mark.draws
def test_names_stay_text(awkward, cli):
    printed = cli("report", "out").out
    assert all(name in printed for name in NAMES[:8])
    assert "\x1b" not in printed
    assert max(map(len, printed.splitlines())) <= 80
    assert list(read_results(Path("out")).cells.dataset.unique()) == NAMES
    page = Path("out/report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "<i>" not in page
    assert "http" not in page.replace("http-equiv", "")
    pictures = re.findall(r"base64,([^\"]*)", page)
    assert len(pictures) == 2
    for picture in pictures:
        drawn = "".join(ElementTree.fromstring(base64.b64decode(picture)).itertext())
        assert "$x$" in drawn
        assert "<b>" in drawn
    assert r"a\|b" in Path("out/ratios.md").read_text("utf-8")
    assert all(
        ",=" not in "," + line
        for path in Path("out").glob("*.csv")
        for line in path.read_text("utf-8").split()
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(awkward):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "out/ratios.tex"]
    assert subprocess.run(command, capture_output=True).returncode == 0


@pytest.mark.slow
def test_the_same_cells_give_the_same_bytes_in_another_process(awkward):
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    Path("out/report.html").unlink()
    launch("report", "out").communicate()
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.draws
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_a_released_folder_opens(cli, version):
    shutil.copytree(Path(__file__).parents[3] / "fixtures" / f"results-v{version}", "old")
    expected = pd.read_csv("old/ratios.csv")
    cli("report", "old")
    pd.testing.assert_frame_equal(pd.read_csv("old/ratios.csv"), expected)


@pytest.mark.parametrize("name", ["folds.csv", "manifest.json"])
def test_a_damaged_folder_is_told(awkward, cli, name):
    Path("out", name).write_bytes(Path("out", name).read_bytes()[:150])
    assert "damaged" in cli("report", "out", status=2).err


def test_simulate(cli):
    cli("simulate", "--max-rows", 4000, "--seeds", 4, "--out", "out")
    errors = pd.read_csv("out/errors.csv")
    slopes = {key: log_log_slope(runs)[0] for key, runs in errors.groupby(["problem", "method"])}
    assert slopes["Linear", "Least squares"] == pytest.approx(-1, abs=0.3)
    assert slopes["Linear", "PILOT"] < slopes["Linear", "CART"] < 0 > slopes["Additive", "PILOT"]
    assert Path("out/convergence.png").read_bytes().startswith(b"\x89PNG")


def test_head_to_head_and_sizes_by_hand():
    table = {"a": {"x": 1, "yy": 2}, "b": {"x": 8, "yy": 2}, "c": {"x": 1, "yy": 16}}
    results = results_from(table, head_to_head=[("x", "yy"), ("x", "gone")])
    results.manifest.datasets["b"].held_out = True
    assert head_to_head_table(Scores(results)).rows == [
        ["x / yy", "0.500", "0.500", "4.00", "2 of 3", "0.50"],
        ["… on the held-out sets", "4.000", "4.000", "4.00", "0 of 1", "0.50"],
    ]
    assert size_table(Scores(results)) is None
    cells = results.cells
    cells["leaves"] = cells.dataset.map({"a": 1, "b": 2, "c": 32})
    cells["terms"] = cells.leaves * cells.method.map({"x": 9, "yy": 0})
    rows = size_table(Scores(results)).rows
    assert rows == [["yy", "2", "0", "3", "3.17"], ["x", "2", "18", "21", "1.59"]]
    cells["size"] = cells.method.map({"x": 7})
    assert [row[3] for row in size_table(Scores(results)).rows] == ["3", "7"]
    write_report(results, Path())
    assert "Accuracy against size" in Path("report.html").read_text("utf-8")
