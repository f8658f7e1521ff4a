"""The docs' examples run, their links lead somewhere, and their figures are those of results/."""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import committed
import pandas as pd
import pytest
from scipy.stats import gmean
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

import experiments
from experiments.study.config import load_study
from experiments.study.data.specs import registry
from experiments.study.report.paper.verdicts import check_claims
from experiments.study.report.publish import write_report
from experiments.study.report.scores import Scores
from experiments.study.results import read_results

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
README = " ".join(PAGES[0].read_text("utf-8").split())


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
def test_python_examples(page):
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, "", 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert result.attempted
    assert not result.failed


@pytest.fixture
def example_table(capsys):
    runpy.run_path(str(ROOT / "examples/houses.py"))
    capsys.readouterr()


@pytest.mark.slow
def test_the_readmes_commands_and_its_python_agree(cli, example_table):
    (commands,) = (block for block in blocks(PAGES[0], "sh") if "houses.csv" in block)
    for line in commands.splitlines():
        cli(*shlex.split(line, comments=True)[1:])
    scored = pd.read_csv("predictions.csv")
    assert len(scored) == 3
    page = Path("model.html").read_text("utf-8")

    (script,) = blocks(PAGES[0], "python")
    names = {}
    exec(script, names)
    assert names["predictions"] == pytest.approx(scored.prediction, rel=1e-12)
    assert names["intervals"] == pytest.approx(scored[["lower", "upper"]].to_numpy(), rel=1e-12)
    assert Path("model.html").read_text("utf-8") == page


def words_and_numbers(text):
    """The text without its numbers and its layout, and its numbers."""
    number = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
    numbers = [float(found.replace(",", "")) for found in re.findall(number, text)]
    return re.sub(number, "#", text).replace("─", "").split(), numbers


def review_as_the_guide_does(cli, page):
    for line in blocks(page, "sh")[0].splitlines():
        cli(*shlex.split(line)[1:])
    table = pd.read_csv("rating.csv")
    for row in re.findall(r"(?m)^\| \d+ \|.*", page.read_text("utf-8")):
        number, _, _, kind, _, _, value, *_ = (cell.strip() for cell in row[1:].split("|"))
        line = table.iloc[int(number) - 1]
        assert (kind, float(value.replace(",", ""))) == (line.kind, pytest.approx(line.value, 0.02))
    table.loc[table.line == 6, ["value", "fixed"]] = 50_000, True
    table[~table.line.isin([10, 11, 12])].to_csv("rating.csv", index=False)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_each_command_prints_what_its_guide_shows(cli, example_table, page, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    Path("flats.csv").write_text(blocks(ROOT / "docs/reading-files.md", "text")[0], "utf-8")
    Path("shallow.yaml").write_text(blocks(ROOT / "docs/own-study.md", "yaml")[0], "utf-8")
    if page.name == "in-service.md":
        review_as_the_guide_does(cli, page)
    for block in blocks(page, "console"):
        command, _, shown = block.partition("\n")
        printed = cli(*shlex.split(command)[2:]).out
        if "Fit (s)" in shown:  # Times vary, and they are the only numbers with three decimals.
            shown, printed = (re.sub(r"(?<=\.\d\d) +\d+\.\d{3}", "", t) for t in (shown, printed))
        if "--dry-run" in command:  # Its times depend on the machine.
            shown, printed = (text.replace("under ", "") for text in (shown, printed))
            shown, printed = (re.sub(r"\d+ s\b", "", text) for text in (shown, printed))
        words, numbers = words_and_numbers(printed)
        shown_words, shown_numbers = words_and_numbers(shown)
        assert words == shown_words
        assert numbers == pytest.approx(shown_numbers, rel=0.02, abs=0.01)


@pytest.mark.slow
@pytest.mark.draws
def test_the_guide_goes_from_an_estimator_to_a_manuscript(cli, capsys):
    page = ROOT / "docs/next-paper.md"
    estimator, script = blocks(page, "python")
    Path("mine.py").write_text(estimator, "utf-8")
    Path("idea.yaml").write_text(blocks(page, "yaml")[0], "utf-8")
    Path("main.tex").write_text(blocks(page, "latex")[0], "utf-8")
    for command in map(shlex.split, "".join(blocks(page, "sh")).splitlines()):
        if command[0] == "pilot-bench":
            cli(*command[1:])
        elif shutil.which(command[0]):
            subprocess.run(command, check=True, stdin=subprocess.DEVNULL, capture_output=True)
    if shutil.which("pdflatex"):
        assert "undefined" not in Path("main.log").read_text("latin-1")
    exec(script, {})
    assert "Rule 1" in capsys.readouterr().out

    findings = Path("results/idea/findings.md").read_text("utf-8").splitlines()
    for line in blocks(page, "text")[0].split("- ")[1:]:
        words, numbers = words_and_numbers(f"- {line}")
        (found,) = (n for w, n in map(words_and_numbers, findings) if w == words)
        assert found == pytest.approx(numbers, rel=0.02)

    X, y = experiments.load_dataset("diabetes")
    folds = KFold(3, shuffle=True, random_state=42)
    grid = {"penalty": [0.5, 1, 2]}
    mine = runpy.run_path("mine.py")["RidgeFirst"]()
    search = GridSearchCV(mine, grid, cv=folds, scoring="neg_mean_squared_error")
    for scoring, path in {
        "neg_mean_squared_error": "results/idea/mse.csv",
        "neg_mean_absolute_error": "idea-mae/mae.csv",
    }.items():
        expected = -cross_val_score(search, X, y, cv=folds, scoring=scoring).mean()
        assert pd.read_csv(path, index_col=0).mine.diabetes == pytest.approx(expected)


def test_the_commands_that_share_a_model(cli, example_table):
    cli("fit", "houses.csv", "--target", "price", "--out", "model.json")
    (commands,) = blocks(ROOT / "docs/own-data.md", "sh")
    printed = [cli(*shlex.split(line)[1:]).out for line in commands.splitlines()]
    assert "price" in Path("model.html").read_text("utf-8")
    assert 'FROM "houses"' in printed[-1]


def test_measurements_stand_on_four_pages():
    measured = {page.name for page in PAGES if "<!-- bench" in page.read_text("utf-8")}
    assert measured == {"accuracy.md", "performance.md", "published.md", "reliability.md"}


def test_the_map_from_the_paper_names_functions_that_exist():
    rows = re.findall(r"(?m)^\| .* in \[.*", (ROOT / "docs/algorithm.md").read_text("utf-8"))
    plain_source = (ROOT / "tests/support/brute_force.py").read_text("utf-8")
    assert len(rows) > 10
    for row in rows:
        _, plain, tuned = row.strip("| ").split(" | ")
        for name in re.findall(r"(\w+)`", plain):
            assert f"def {name}(" in plain_source
        for names, path in re.findall(r"([^;]*) in \[.*?\]\((.*?)\)", tuned):
            for name in re.findall(r"`(\w+)`", names):
                assert f"def {name}(" in (ROOT / "docs" / path).read_text("utf-8")


def test_the_example_config():
    Path("c.yaml").write_text(blocks(ROOT / "docs/configs.md", "yaml")[0], "utf-8")
    study = load_study(Path("c.yaml"))
    study.checked("c.yaml")
    assert len(study.datasets) == 4
    assert len(study.methods) == 3


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results/README.md"], ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
        ]


@pytest.mark.parametrize("study", committed.folder_names())
@pytest.mark.usefixtures("without_figures")
def test_committed_tables_are_complete_and_follow_from_their_cells(committed_results, study):
    folder = committed_results / study
    results = read_results(folder)
    cells = results.cells[results.cells.dataset != "superconductor"]
    unfinished = cells[cells.status != "ok"]
    # A baseline may time out on a large data set, and the tables then show that.
    assert (unfinished.status == "timeout").all()
    for name, method in zip(unfinished.dataset, unfinished.method, strict=True):
        assert not results.manifest.methods[method].estimator.startswith("pilot.")
        assert results.manifest.datasets[name].rows > 10_000
    write_report(results, Path())
    for name in "ratios.md", "findings.md":
        assert Path(name).read_text("utf-8") == (folder / name).read_text("utf-8")


def test_the_index_lists_every_folder_of_results(committed_results):
    linked = re.findall(r"\]\((\w+)/", (ROOT / "results/README.md").read_text("utf-8"))
    assert set(linked) == {path.name for path in committed_results.iterdir() if path.is_dir()}


def test_the_readme_shows_the_table_and_the_findings_of_results(committed_results):
    table = re.findall(r"(?m)^\|.*", (committed_results / "raw/ratios.md").read_text("utf-8"))
    assert len(table) > 20
    assert "\n".join(table) in PAGES[0].read_text("utf-8")
    findings = (committed_results / "raw/findings.md").read_text("utf-8")
    gaps = re.findall(r"(?m)^\| \w+ \| ([\d.]+%) \| \d+ of", findings)
    assert (
        "{} for PILOT, {} for Lasso, {} for FRIED, {} for CART and {} for M5".format(*gaps)
        in README
    )
    wins = re.findall(
        r"PILOT wins, of 19 .* (\d+) \| (\d+) \|",
        (committed_results / "weka/findings.md").read_text("utf-8"),
    )
    assert "PILOT wins {} of 19, and in the paper {}.".format(*wins[0]) in README


@pytest.mark.slow
def test_the_readmes_claims(committed_results):
    folders = (
        committed_results / name for name in ("raw_repeated", "yeo_johnson_repeated", "ablation")
    )
    found = {
        found.claim: found
        for folder in folders
        for found in check_claims(Scores(read_results(folder)))
    }
    for rival, words in {"FRIED": "on", "CART": "on", "M5": "on only"}.items():
        assert f"{rival} {words} {found[f'PILOT beats {rival} on most data sets'].ours}" in README
    assert f"best tree on {found['On linear data, PILOT beats the other trees'].ours}" in README
    assert "without California" in found["PILOT has the lowest mean ratio"].fragile
    for claim, holds in {
        "PILOT has the lowest mean ratio": True,
        "Yeo-Johnson lowers PILOT's mean ratio and its deviation": True,
        "After Yeo-Johnson, PILOT has the lowest mean ratio": False,
        "Pruning does not improve PILOT": True,
        "The BIC does better than the AIC": True,
    }.items():
        assert (found[claim].verdict == "holds") == holds


def test_the_figures_of_the_tuned_trees(committed_results):
    page = (ROOT / "docs/results.md").read_text("utf-8")
    mse = pd.read_csv(committed_results / "tuned/mse.csv", index_col=0).dropna()
    assert f"| PILOT | {gmean(mse.pilot_tuned / mse.pilot):.2f} |" in page
    for name in "m5", "fried", "cart":
        tuned = mse[f"{name}_tuned"]
        ratios = f"{gmean(tuned / mse[name]):.2f} | {gmean(mse.pilot_tuned / tuned):.2f}"
        assert f"| {name.upper()} | {ratios} | {(mse.pilot_tuned < tuned).sum()} of 19 |" in page
    assert f"from {mse.pilot.airfoil:.1f} to {mse.pilot_tuned.airfoil:.1f}" in page


def test_the_readmes_speeds():
    speeds = (ROOT / "docs/performance.md").read_text("utf-8")
    for peer in "CART", r"the authors' C\+\+":
        measured = float(re.findall(rf"Fit, against {peer} \| ([\d.]+)×", speeds)[0])
        assert re.search(
            rf"{measured:.0f} times as fast as (scikit-learn's unpruned )?{peer}", README
        )
    time, mse = re.findall(r"(?m)^\| Boosting \| \S+ \| \S+ \| (\S+) \| (\S+) \|", speeds)[0]
    assert f"takes {float(time):.1f} of the time" in README
    assert f"has {float(mse):.2f} of its MSE" in README


def test_the_readme_lists_every_page():
    assert set(re.findall(r"- \[[^]]*\]\(docs/([^)#]*)\)", README)) == {p.name for p in PAGES[1:]}


@pytest.mark.parametrize(
    "study, ours, theirs, label",
    [
        ("compact", "pilot_curves", "cubist", "Compact tree with bends | Cubist"),
        ("wide", "pilot_refit", "cubist", "Refit tree | Cubist"),
        ("wide", "pilot_forest", "random_forest", "Forest | random forest"),
        ("wide", "pilot_boosting", "lightgbm", "Boosting | LightGBM"),
        ("wide", "pilot_boosting", "catboost", "Boosting | CatBoost"),
    ],
)
def test_the_readmes_accuracy(committed_results, study, ours, theirs, label):
    mse = pd.read_csv(committed_results / study / "mse.csv", index_col=0).dropna()
    ratios = (mse[ours] / mse[theirs])[[registry()[name].held_out for name in mse.index]]
    assert f"| {label} | {ratios.median():.2f} | {(ratios < 1).sum()} of {len(ratios)} |" in README


def test_the_readmes_figures_on_pmlb(committed_results):
    findings = (committed_results / "pmlb/findings.md").read_text("utf-8")
    count, near = re.findall(r"PILOT ‡ within 1% on \d+ of (\d+) .* 5% on (\d+)", findings)[0]
    assert f"within 5% of their own error on {near} of {count} data sets" in README
    median = re.findall(r"PILOT ‡ \| Other data \| ([\d.]+) ", findings)[0]
    assert f"median ratio of {float(median):.2f} outside" in README
    (others, wins), (simulated, all_wins) = re.findall(
        r"Of (\d+) further .* beats (.*?)\.", findings
    )
    assert set(re.findall(r"on (\d+)", all_wins)) == {simulated}
    assert f"on all {simulated} of those simulations. Of the {others} other sets" in README
    for phrase in wins.split(", "):
        assert phrase in README.replace("on only", "on")
