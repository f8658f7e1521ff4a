import base64
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from studies import launch, results_from

from experiments.cli.simulate import log_log_slope
from experiments.methods import BUILT_IN
from experiments.report import statistics
from experiments.report.claims import check_claims
from experiments.report.duels import duel_sheet, size_sheet
from experiments.report.paper import Overlap, published
from experiments.report.publish import write_report
from experiments.report.scores import Scores
from experiments.results import DatasetRecord, MethodRecord, Results, read_results, write_results

NAMES = ["a,b", 'ü"x', "R&D_%", "a|b", "<b>", "$x$", "=1+1", "[red]", "'\\日本\x1b[2J", "NA"]


def report(table, **options):
    results = results_from(table, **options)
    write_results(results, Path("out"))
    write_report(results, Path("out"))
    return Path("out/ratios.md").read_text()


def test_ratios_mean_and_std_by_hand():
    text = report({"a": {"p": [1, 3], "q": 2.1, "r": 6}, "b": {"p": 8, "q": 4, "r": "timeout"}})
    assert (
        "| a | **1.00** | **1.05** | 3.00 |" in text and "| b | 2.00 | **1.00** | \\*\\* |" in text
    )
    assert "| Mean | 1.50 | **1.02** | 3.00 |" in text and "| Std | 0.71 | **0.04** | – |" in text
    assert "| Rows | 2 | 2 | 1 |" in text
    assert Path("out/mse.csv").read_text() == "dataset,p,q,r\na,2.0,2.1,6.0\nb,8.0,4.0,\n"


def test_zero_mse_and_missing_folds_give_no_false_figure():
    text = report(
        {"a": {"p": 0, "q": 2}, "b": {"p": [1], "q": 2}, "c": {"p": [1, "error"], "q": 2}}
    )
    assert "| a | **1.00** | n/a |" in text and "| b | – |" in text and "| c | error |" in text
    for name in "ratios.md", "ratios.csv", "ratios.tex", "findings.md":
        assert not re.search(r"\b(inf|nan)\b", Path("out", name).read_text(), re.IGNORECASE)
    assert "Friedman's test is not made" in Path("out/findings.md").read_text()


def test_spread_over_repeats_uses_only_those_that_every_method_has():
    text = report({"a": {"p": [1, 1, 1, 1, 99, 99], "q": [2, 2, 4, 4]}})
    assert "| a | **1.00±0.00** | 3.00±1.41 |" in text


def test_friedman_by_hand():
    """Rank sums 7, 12 and 17: 12 / (6 * 3 * 4) * (49 + 144 + 289) - 3 * 6 * 4 = 25 / 3."""
    mse = pd.DataFrame([[1, 2, 3]] * 4 + [[2, 1, 3], [1, 3, 2]], dtype=float)
    assert statistics.ranks(mse).sum().tolist() == [7, 12, 17]
    assert statistics.friedman(mse) == pytest.approx((25 / 3, np.exp(-25 / 6)))
    assert statistics.friedman(mse[:5]) is None and statistics.friedman(mse * 0) is None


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


def as_paper_run(table, preprocessing="none"):
    datasets = {
        name: DatasetRecord(title=name, definition="", in_paper=True) for name in table.index
    }
    methods = {
        name: MethodRecord(
            title=own.title, estimator=own.path, params={}, categories=own.categories
        )
        for name, own in BUILT_IN.items()
        if name in table
    }
    cells = table.astype(object).fillna("timeout").to_dict("index")
    return results_from(
        cells, folds=5, datasets=datasets, methods=methods, preprocessing=preprocessing
    )


def claims_of(results):
    return {claim.text: claim for claim in check_claims(Overlap.of(Scores(results)))}


def test_the_papers_own_table_gives_the_counts_of_its_text():
    claims = claims_of(as_paper_run(published("none")))
    for rival, count in {"FRIED": "16 of 19", "CART": "17 of 19", "M5": "15 of 20"}.items():
        assert claims[f"PILOT beats {rival} on most data sets"][1:] == (count, count, "holds")
    assert claims["PILOT has the lowest mean ratio"].verdict == "holds"


def test_verdicts_follow_the_cells():
    table = published("none").dropna()
    raw = as_paper_run(
        table.assign(m5=table.pilot * ([0.9] * 8 + [1.1] * 11), cart=table.pilot / 2)
    )
    raw.cells.loc[(raw.cells.method == "fried").idxmax(), "mse"] = 100
    verdicts = [claim.verdict for claim in claims_of(raw).values()]
    assert verdicts[1:5] == ["does not hold", "not established", "does not hold", "does not hold"]
    assert verdicts[-3:] == ["holds", "does not hold", "holds"]
    for factor, verdict in (0.9, "holds"), (1.1, "does not hold"):
        after = as_paper_run(table.assign(pilot=table.pilot * factor), "yeo_johnson")
        claims = claims_of(Results(after.manifest, after.cells, as_paper_run(table)))
        assert claims["Yeo-Johnson improves PILOT"].verdict == verdict


def test_a_changed_method_is_not_set_beside_the_paper():
    results = as_paper_run(published("none"))
    results.manifest.methods["pilot"].params["max_depth"] = 1
    assert not claims_of(results) and "pilot" not in Overlap.of(Scores(results)).mse


@pytest.fixture
def awkward():
    rng = np.random.default_rng(0)
    report(
        {dataset: {name: rng.uniform(1, 3) for name in NAMES} for dataset in NAMES},
        title="<i>&</i>",
    )


def test_names_stay_text(awkward, cli):
    printed = cli("report", "out").out
    assert all(name in printed for name in NAMES[:8]) and "\x1b" not in printed
    assert max(map(len, printed.splitlines())) <= 80
    assert list(read_results(Path("out")).cells.dataset.unique()) == NAMES
    page = Path("out/report.html").read_text()
    assert "<b>" not in page and "<i>" not in page and "http" not in page.replace("http-equiv", "")
    pictures = re.findall(r"base64,([^\"]*)", page)
    assert len(pictures) == 2
    for picture in pictures:
        drawn = "".join(ElementTree.fromstring(base64.b64decode(picture)).itertext())
        assert "$x$" in drawn and "<b>" in drawn
    assert r"a\|b" in Path("out/ratios.md").read_text()
    assert all(
        ",=" not in "," + line
        for path in Path("out").glob("*.csv")
        for line in path.read_text().split()
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(awkward):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "out/ratios.tex"]
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_the_same_cells_give_the_same_bytes_in_another_process(awkward):
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    Path("out/report.html").unlink()
    launch("report", "out").communicate()
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_folder_opens(cli, version):
    shutil.copytree(Path(__file__).parents[2] / "fixtures" / f"results-v{version}", "old")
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
    slopes = {key: log_log_slope(own)[0] for key, own in errors.groupby(["problem", "method"])}
    assert slopes["Linear", "Least squares"] == pytest.approx(-1, abs=0.3)
    assert slopes["Linear", "PILOT"] < slopes["Linear", "CART"] < 0 > slopes["Additive", "PILOT"]
    assert Path("out/convergence.png").read_bytes().startswith(b"\x89PNG")


def test_head_to_head_and_sizes_by_hand():
    table = {"a": {"x": 1, "yy": 2}, "b": {"x": 8, "yy": 2}, "c": {"x": 1, "yy": 16}}
    results = results_from(table, head_to_head=[("x", "yy"), ("x", "gone")])
    results.manifest.datasets["b"].held_out = True
    assert duel_sheet(Scores(results)).rows == [
        ["x / yy", "0.500", "0.500", "4.00", "2 of 3", "0.50"],
        ["… on the held-out sets", "4.000", "4.000", "4.00", "0 of 1", "0.50"],
    ]
    assert size_sheet(Scores(results)) is None
    cells = results.cells
    cells["leaves"] = cells.dataset.map({"a": 1, "b": 2, "c": 32})
    cells["terms"] = cells.leaves * cells.method.map({"x": 9, "yy": 0})
    rows = size_sheet(Scores(results)).rows
    assert rows == [["yy", "2", "0", "2", "3.17"], ["x", "2", "18", "20", "1.59"]]
    write_report(results, Path())
    assert "Accuracy against size" in Path("report.html").read_text()
