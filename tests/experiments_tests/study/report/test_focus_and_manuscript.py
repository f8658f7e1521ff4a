import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from papers import as_paper_run, claims_of
from scipy import stats
from studies import results_from

from experiments.study.methods import SweepPoint
from experiments.study.report import focus, tuned
from experiments.study.report.manuscript import manuscript_files
from experiments.study.report.paper.overlap import published
from experiments.study.report.publish import Report
from experiments.study.report.scores import Scores
from experiments.support.latex import table_floats
from experiments.support.text_table import TextTable

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
AWKWARD = ["R&D_%", "$x$", "[red]", "_a--b", "\\input{x}", "日本", "<b>#^~"]


def random_errors(methods, datasets=12):
    rng = np.random.default_rng(0)
    index = [f"d{k}" for k in range(datasets)] if isinstance(datasets, int) else datasets
    return pd.DataFrame(rng.lognormal(0, 0.2, (len(index), len(methods))), index, methods)


def as_sweep(results, methods, title="S"):
    for value, name in enumerate(methods):
        record = results.manifest.methods[name]
        record.estimator = "swept"
        record.params = {"a_b": value}
        record.sweep = SweepPoint("s", title, ["a_b"])
    return results


def test_the_focus_has_scipys_interval_and_a_correction_over_its_own_pairs():
    errors = random_errors(["a", "mine", "b", "c"]) * [1.5, 1, 0.6, 1]
    errors.loc["d0", "c"] = errors.mine.d0
    scores = Scores(results_from(errors.to_dict("index"), focus="mine"))
    rivals = {rival.pair.second: rival for rival in focus.find_rivals(scores)}
    assert list(rivals) == ["b", "c", "a"]

    logs = {name: np.log(errors.mine / errors[name]) for name in rivals}
    p = pd.Series({name: stats.wilcoxon(v[v != 0]).pvalue for name, v in logs.items()})
    holm = (p.sort_values() * [3, 2, 1]).cummax().clip(upper=1)
    for name, rival in rivals.items():
        assert rival.ratio == pytest.approx(stats.gmean(errors.mine / errors[name]))
        interval = stats.ttest_1samp(logs[name], 0).confidence_interval()
        assert rival.interval == pytest.approx(np.exp(interval))
        assert rival.pair.p == pytest.approx(holm[name])
        assert rival.pair.wins == (logs[name] < 0).sum()
    assert rivals["c"].pair.ties == 1

    report = Report(scores.results)
    assert "mine is significantly behind" in report.findings[""][0]
    assert "The difference is not significant" in report.findings[""][1]
    assert "mine is significantly ahead" in report.findings[""][2]
    assert sum("significant" in line for line in report.findings[""]) == 3
    (drawn,) = report.lead["focus_figure"].rendered().values()
    assert f"Loses most on {logs['b'].idxmax()} " in drawn.decode()


@pytest.mark.parametrize("count, has_interval", [(1, False), (3, True)])
def test_few_data_sets_give_no_verdict(count, has_interval):
    errors = random_errors(["mine", "a", "gone"], count).assign(gone="timeout")
    findings = Report(results_from(errors.to_dict("index"), focus="mine")).findings[""]
    assert "the difference is not tested" in findings[0]
    assert ("95% interval" in findings[0]) == has_interval
    assert findings[1] == "mine against gone: there is no data set that both finished."


def test_a_long_sweep_makes_no_pairs_and_no_columns():
    settings = [f"s{k}" for k in range(40)]
    errors = random_errors(["a", "b", *settings])
    errors["s7"] /= 9
    report = Report(as_sweep(results_from(errors.to_dict("index"), focus="a"), settings))
    assert report.findings[""][0].startswith("a against b")
    assert report.findings[""][1].endswith("ahead of: none. It is significantly behind: s7.")
    assert [row[0] for row in report.tests["pairs"].rows] == ["a against b"]
    assert report.ratios.header == ["Data set", "a", "b"]
    expected = stats.gmean(errors.div(errors.min(axis=1), axis=0)[settings])
    rows = report.questions["sweep_1"].rows
    assert [float(row[1].text) for row in rows] == pytest.approx(expected, abs=5e-4)


def test_a_tuned_or_swept_method_is_not_the_papers():
    results = as_paper_run(published("none"))
    results.manifest.methods["pilot"].tune = {"penalty": [1, 2]}
    assert not claims_of(results)


@pytest.mark.parametrize(
    "grid, chosen, said",
    [
        (
            [2, 0.5, 1],
            [0.5, 0.5, 2, 1],
            "lowest value, 0.5, in 2 and its highest value, 2, in 1 of 4",
        ),
        ([2, 0.5, 1], [1, 1, 1, 1], None),
        ([2, 4, None], [4, None, 4, None], None),
        (["aic", "bic"], ["aic"] * 4, None),
        ([True, False], [True] * 4, None),
    ],
)
def test_a_choice_at_the_edge_of_a_grid_is_told(grid, chosen, said):
    results = results_from({"d": {"m": 1}}, folds=4)
    results.manifest.methods["m"].tune = {"a": grid}
    results.cells["tuned"] = [json.dumps({"a": value}) for value in chosen]
    lines = tuned.edge_lines(Scores(results))
    assert [said in line for line in lines] == ([True] if said else [])


@pytest.fixture(scope="module")
def manuscript():
    """Every kind of table and figure, with awkward names and nine methods."""
    errors = random_errors([*AWKWARD, "s0", "s1"], [*AWKWARD[:4], "e", "f"])
    results = results_from(errors.to_dict("index"), focus="$x$", train_sizes=[0.5], title="50% & $")
    as_sweep(results, ["s0", "s1"], title="#1")
    results.manifest.methods["[red]"].tune = {"a_b": ["%", "&"]}
    results.manifest.datasets["e"].credit = "Müller & Søn " * 20
    cells = results.cells.assign(leaves=2, terms=3, size=6)
    cells.loc[cells.method == "[red]", "tuned"] = '{"a_b": "%"}'
    cells = pd.concat([cells, cells.assign(train_size=0.5)], ignore_index=True)
    return manuscript_files(Report(replace(results, cells=cells)))


@pytest.mark.slow
def test_a_manuscript_has_fragments_pictures_and_a_reference(manuscript):
    assert manuscript["ratios.tex"].count(rb"\begin{table}") == 1
    whole = [name for name, content in manuscript.items() if rb"\documentclass" in content]
    assert whole == ["preview.tex"]
    included = re.findall(rb"\{(\w+\.pdf)\}", b"".join(manuscript.values()))
    assert len(included) == 7
    assert all(manuscript[name.decode()].startswith(b"%PDF") for name in included)
    assert b"Rousseeuw" in manuscript["references.bib"]
    assert r"Müller \& Søn".encode() in manuscript["appendix.tex"]


def compile_latex(name):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
    finished = subprocess.run(command, capture_output=True, encoding="latin-1")
    assert finished.returncode == 0, finished.stdout[-1000:]
    assert "Overfull" not in finished.stdout
    assert "too large" not in finished.stdout


@needs_latex
@pytest.mark.slow
def test_every_fragment_compiles_from_another_folder_on_a_narrow_page(manuscript):
    Path("paper").mkdir()
    for name, content in manuscript.items():
        Path("paper", name).write_bytes(content)
    long = TextTable("Long", ["Set", *"abcdefghijklmn"], [["x", *["1.00±0.10"] * 14]] * 115)
    Path("paper/long.tex").write_text(table_floats(long, "long"), "utf-8")
    fragments = [path for path in Path("paper").glob("*.tex") if path.stem != "preview"]
    body = "".join(rf"\input{{{path.as_posix()}}}\clearpage " for path in fragments)
    preamble = r"\documentclass{article}\usepackage{graphicx}"
    Path("main.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}", "utf-8")
    compile_latex("main.tex")
