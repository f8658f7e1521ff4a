"""File systems that lack locks, or a way to write through to the disk."""

import errno
import os
from pathlib import Path

import pytest
from studies import read_cells, write_config

from experiments.study.runner.state import locked
from pilot import PilotRegressor, load, save


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_without_flock_a_file_keeps_a_second_run_out(cli, monkeypatch, code):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(code))
    with locked(Path("out")):
        told = " ".join(cli("run", write_config(), status=1).err.split())
    assert "Another run is using out" in told
    assert "delete out/.state/running" in told
    assert "has no locks" in cli("run", write_config()).err
    assert (read_cells().status == "ok").all()
    assert not Path("out/.state/running").exists()


def test_a_table_that_another_program_holds_open(cli, monkeypatch):
    replace = Path.replace

    def as_on_windows(source, target):
        return failing(errno.EACCES)() if target.name == "ratios.csv" else replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    told = " ".join(cli("run", write_config(), status=1).err.split())
    assert "ratios.csv" in told
    assert "close it" in told
    assert "mixes new files and old" in told
    assert not list(Path("out").glob("*.part"))


def test_without_fsync(cli, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    cli("run", write_config())
    assert (read_cells().status == "ok").all()
    save(PilotRegressor().fit([[0], [1]], [3, 3]), "model.json")
    assert load("model.json").predict([[0]]) == 3
