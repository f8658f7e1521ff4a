"""What becomes of the file that --out names."""

import csv
import os
import stat
from pathlib import Path

import pandas as pd
import pytest

import pilot

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, links and pipes")
FIT = "fit", "t.csv", "--target", "y", "--no-validation", "--out"
COMMANDS = {
    "fit": FIT,
    "predict": ("predict", "m.json", "t.csv", "--out"),
    "show": ("show", "m.json", "--page"),
}


@pytest.fixture(autouse=True)
def fitted(cli):
    pd.DataFrame({"x": [k % 7 for k in range(20)], "y": range(20)}).to_csv("t.csv", index=False)
    cli(*FIT, "m.json")


@posix
@pytest.mark.parametrize("command", COMMANDS)
def test_a_link_is_followed_and_its_file_stays_private(cli, command):
    Path("private").touch(0o600)
    Path("link").symlink_to("private")
    cli(*COMMANDS[command], "link")
    assert Path("link").is_symlink()
    assert Path("private").read_bytes()
    assert stat.S_IMODE(Path("private").stat().st_mode) == 0o600


@posix
def test_a_pipe_is_written_to(cli):
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        cli(*COMMANDS["predict"], "pipe")
        assert reader.read().startswith(b"prediction\n")
        pilot.save(pilot.load("m.json"), "pipe")
        assert reader.read() == Path("m.json").read_bytes()
    assert Path("pipe").is_fifo()


@pytest.mark.parametrize(
    "command", [*COMMANDS.values(), ("simulate", "--out"), ("run", "smoke", "--out")]
)
def test_a_place_that_cannot_be_written_is_refused_before_any_work(cli, monkeypatch, command):
    def refuse(**options):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    told = cli(*command, "new" if command in COMMANDS.values() else ".", status=2).err
    assert told.startswith("Error: Cannot write to")


def test_a_carriage_return_stays_within_its_cell(cli):
    notes = ["see\r=1+2", "fine"]
    pd.DataFrame({"x": [1, 2], "note": notes}).to_parquet("new.parquet")
    cli("predict", "m.json", "new.parquet", "--keep", "note", "--out", "p.csv")
    with Path("p.csv").open(encoding="utf-8", newline="") as file:
        assert [row["note"] for row in csv.DictReader(file)] == notes


def test_the_query_asks_for_the_names_as_they_were_typed(cli, database):
    frame = pd.DataFrame(
        {"floor  area": range(40), ' "age"\n(years)': [k * k % 11 for k in range(40)]}
    )
    frame["sold  on"] = pd.date_range("2020-01-01", periods=40)
    frame.assign(y=frame.iloc[:, :2].sum(axis=1) + frame.index % 7).to_csv("t.csv", index=False)
    cli(*FIT, "m.json", "--model", "refit")
    cli(*COMMANDS["predict"], "p.csv")
    found = database(frame, cli("show", "m.json", "--sql", "--dialect", database.dialect).out)
    assert found.prediction.tolist() == pytest.approx(pd.read_csv("p.csv").prediction)


@pytest.mark.parametrize("database", ["duckdb"], indirect=True)
def test_duckdbs_import_strips_the_names_that_the_query_asks_for(cli, database):
    rows = "".join(f"{k}, {'ab'[k % 2]}, {k + k % 2 * 50}\n" for k in range(40))
    Path("t.csv").write_text("x, it's (a), y\n" + rows, "utf-8")
    cli(*FIT, "m.json")
    cli(*COMMANDS["predict"], "p.csv")
    query = cli("show", "m.json", "--sql", "--dialect", "duckdb").out
    found = database.on_csv("t.csv", query, is_typed=True)
    assert found.prediction.tolist() == pytest.approx(pd.read_csv("p.csv").prediction)
