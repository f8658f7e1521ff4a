"""A run never overwrites or deletes a file that no run wrote."""

from pathlib import Path

import pytest
from studies import logged_pids, write_config

TABLE = "x,y\n" + "".join(f"{k},{k % 7}\n" for k in range(30))


def put(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(TABLE, "utf-8")
    return Path(name)


@pytest.mark.parametrize(
    "name", ["folds.csv", "manifest.json", "mse.csv", "ratios.tex", "findings.md", "report.html"]
)
@pytest.mark.parametrize("command", ["run", "compare"])
def test_a_file_in_the_way_is_named_before_any_work(cli, name, command):
    mine = put(f"out/{name}")
    arguments = [write_config()] if command == "run" else [put("t.csv"), "--target", "y"]
    assert name in cli(command, *arguments, "--out", "out", status=2).err
    assert list(Path("out").iterdir()) == [mine]
    assert mine.read_text("utf-8") == TABLE
    assert not logged_pids()


@pytest.mark.parametrize("name", ["reference.csv", "ratio_spread.csv", "carried.csv"])
def test_a_file_that_only_other_runs_would_write_stays(cli, name):
    mine = put(f"out/{name}")
    config = write_config()
    for command in ("run", config), ("run", config), ("report", "out"):
        cli(*command)
    assert mine.read_text("utf-8") == TABLE


def test_a_file_that_only_a_later_run_would_write_stays(cli):
    cli("run", write_config())
    for name, options in ("ratio_spread.csv", ["--repeats", 2]), ("carried.csv", []):
        mine = put(f"out/{name}")
        config = write_config(methods=["sklearn.linear_model.Ridge"])
        assert name in cli("run", config, *options, status=2).err
        assert mine.read_text("utf-8") == TABLE


def test_an_input_is_not_overwritten_though_a_run_wrote_it(cli):
    cli("run", write_config())
    mine = put("out/ratios.csv")
    config = write_config(datasets=[{"path": "out/../out/ratios.csv", "target": "y"}])
    assert "which it also reads" in cli("run", config, status=2).err
    assert mine.read_text("utf-8") == TABLE


def test_a_run_removes_its_own_tables_that_no_longer_apply(cli):
    write_config("base.yaml", out="base")
    cli("run", write_config(relative_to="base.yaml", repeats=2))
    tables = [Path("out/reference.csv"), Path("out/ratio_spread.csv")]
    assert all(path.exists() for path in tables)
    cli("run", write_config(seed=1))
    assert not any(path.exists() for path in tables)


def test_simulate_overwrites_only_a_simulation(cli):
    command = "simulate", "--max-rows", 1000, "--seeds", 2, "--out"
    mine = put("out/errors.csv")
    assert "errors.csv" in cli(*command, "out", status=2).err
    assert mine.read_text("utf-8") == TABLE
    for _ in range(2):
        cli(*command, "new")
