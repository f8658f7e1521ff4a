"""`run --dry-run`, `diff` and `merge`."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies import probe, read_cells, toy, write_config

import experiments

FIXTURES = Path(__file__).parents[2] / "fixtures"


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def edit_the_method():
    with Path("probes.py").open("a", encoding="utf-8") as file:
        file.write("\n# An edit.\n")


def table_rows(printed):
    return [re.split(r"\s{2,}", line.strip()) for line in printed.splitlines()]


def test_a_dry_run_of_a_new_study_writes_nothing(cli):
    config = write_config(train_sizes=[0.5])
    before = snapshot()
    printed = cli("run", config, "--dry-run").out
    assert ["mean", "new", "a", "4", "unknown"] in table_rows(printed)
    assert snapshot() == before


@pytest.mark.parametrize(
    "change, reason",
    [
        (edit_the_method, "code changed"),
        (lambda: write_config(datasets=[toy("a", seed=1)]), "data changed"),
        (lambda: write_config(methods=[probe("mean", shift=1)]), "parameters changed"),
        (lambda: write_config(seed=1), "folds or preprocessing changed"),
        (lambda: write_config(repeats=2), "new"),
        (lambda: shutil.rmtree("out/.state"), "not stored here"),
    ],
)
def test_a_dry_run_gives_the_reason_and_the_count_of_the_real_run(cli, change, reason):
    cli("run", write_config())
    assert "0 cells to fit, 2 stored" in cli("run", "study.yaml", "--dry-run").out
    change()
    before = snapshot()
    printed = cli("run", "study.yaml", "--dry-run").out
    assert snapshot() == before
    assert ["mean", reason, "a", "2", "under 1 s"] in table_rows(printed)
    assert "2 cells to fit" in cli("run", "study.yaml").err


def test_a_dry_run_takes_its_times_from_like_cells(cli):
    cli("run", write_config())
    read_cells().assign(fit_seconds=10.0).to_csv("out/folds.csv", index=False)
    methods = [probe("other", shift=1), probe("tuned") | {"tune": {"shift": [0, 1]}}, "ridge"]
    printed = cli("run", write_config(methods=methods), "--dry-run").out
    times = {row[0]: row[-1] for row in table_rows(printed) if "new" in row}
    # Two settings in five inner folds train on eight times the rows, and then comes the final fit.
    assert times == {"other": "20 s", "tuned": "3 min", "ridge": "unknown"}


def test_diff_shows_the_setup_and_the_errors(cli):
    datasets = [toy("a"), toy("b", 1)]
    cli("run", write_config(datasets=datasets, methods=[probe("p"), "ridge"], out="A"))
    methods = [probe("p", shift=3), "ridge", "pilot"]
    cli("run", write_config(datasets=datasets, methods=methods, repeats=2, out="B"))
    rows = table_rows(cli("diff", "A", "B").out)
    assert ["repeats", "1", "2"] in rows
    assert ["methods in only one", "–", "pilot"] in rows
    assert ["p: parameter shift", "0.0 (default)", "3"] in rows
    assert ["ridge", "0", "2", "0", "1.000"] in rows
    old, new = (read_cells(name).query("method == 'p' and repeat == 0") for name in "AB")
    ratios = new.groupby("dataset").mse.mean() / old.groupby("dataset").mse.mean()
    assert ["p", "0", "0", "2", f"{ratios.prod() ** 0.5:.3f}"] in rows


def test_diff_tells_of_other_code_with_the_same_errors(cli):
    cli("run", write_config(out="A"))
    assert "The setup is the same" in cli("diff", "A", "A").out
    edit_the_method()
    cli("run", write_config(out="B"))
    printed = cli("diff", "A", "B").out
    assert "mean: code" in printed
    assert "The MSE is the same in all 1 pair" in printed


def test_diff_reads_older_folders_and_names_what_is_no_folder(cli):
    assert "The setup" in cli("diff", FIXTURES / "results-v1", FIXTURES / "results-v4").out
    assert "has no manifest.json" in cli("diff", FIXTURES / "results-v1", "x", status=2).err


@pytest.mark.slow
def test_merged_folders_equal_one_run_and_go_on_without_a_fit(cli):
    methods = [probe("p"), probe("q") | {"sweep": {"shift": [1, 2]}}]
    config = write_config(datasets=[toy("a"), toy("b", 1)], methods=methods, train_sizes=[0.5])
    cli("run", config)
    cli("run", config, "--datasets", "a", "--out", "A")
    cli("run", config, "--methods", "p", "--out", "B")
    cli("run", config, "--datasets", "b", "--methods", "q", "--out", "C")
    cli("merge", "A", "B", "C", "--out", "all")
    for name in "mse.csv", "ratios.md":
        assert Path("all", name).read_bytes() == Path("out", name).read_bytes()
    for name in "ABC":
        shutil.rmtree(name)
    merged, whole = map(experiments.load_results, ("all", "out"))
    pd.testing.assert_frame_equal(merged.predictions("b", "p"), whole.predictions("b", "p"))
    assert "0 cells to fit, 24 stored" in cli("run", config, "--out", "all").err


@pytest.mark.parametrize(
    "change, named",
    [
        (lambda: write_config(seed=1), "all cells: seed is 1, and not 42"),
        (lambda: write_config(datasets=[toy("a", 1)]), "the cells on a: the data differ"),
        (
            lambda: write_config(methods=[probe("mean", shift=1)]),
            "the cells of mean: the estimator",
        ),
        (edit_the_method, "the cells of mean on a: the code"),
        (
            lambda: [edit_the_method(), write_config(datasets=[toy("b", 1)])],
            "of mean on b: the code",
        ),
    ],
)
def test_merge_refuses_cells_of_another_setup_by_name(cli, change, named):
    cli("run", write_config(), "--out", "A")
    change()
    cli("run", "study.yaml", "--out", "B")
    before = snapshot()
    assert named in cli("merge", "A", "B", "--out", "C", status=2).err
    assert snapshot() == before


def test_merge_prefers_a_finished_cell_and_marks_a_built_in_method_of_other_code(cli):
    config = write_config(datasets=[toy("a"), toy("b", 1)], methods=["ridge", probe("p")])
    cli("run", config, "--datasets", "a", "--out", "A")
    cli("run", config, "--out", "B")
    cells = read_cells("A")
    cells.loc[cells.method == "p", "status"] = "timeout"
    cells.to_csv("A/folds.csv", index=False)
    cells = read_cells("B").query("dataset == 'b' or method == 'p'")
    cells.assign(code=cells.code.where(cells.method == "p", "other")).to_csv(
        "B/folds.csv", index=False
    )
    cli("merge", "A", "B", "--out", "A")
    merged = read_cells("A")
    assert merged.status.tolist() == ["ok"] * 8
    assert merged[merged.carried][["dataset", "method"]].values.tolist() == [["b", "ridge"]] * 2


def test_merge_warns_of_unequal_results_and_keeps_another_folders_results(cli):
    for name in "ABC":
        cli("run", write_config(out=name))
    read_cells("B").assign(mse=1.0).to_csv("B/folds.csv", index=False)
    assert "has results already" in cli("merge", "A", "B", "--out", "C", status=2).err
    assert "differ in the MSE of 2 cells" in cli("merge", "A", "B", "--out", "D").err
    assert read_cells("D").mse.tolist() == read_cells("A").mse.tolist()
