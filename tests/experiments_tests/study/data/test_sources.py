"""`fetch --each-source`, which the scheduled job runs."""

from pathlib import Path

import pandas as pd
import pytest
from stand_in import as_arff

from experiments.study.data.specs import DatasetSpec, registry
from experiments.support.files import sha256

FRAME = pd.DataFrame({"x": range(12), "y": [k % 5 for k in range(12)]})
CONTENT = FRAME.to_csv(index=False).encode()


@pytest.fixture
def register(server, openml, monkeypatch):
    def with_sources(*sources):
        keys = {"file": "t.csv", "sha256": sha256(CONTENT), "shape": (12, 1)}
        spec = DatasetSpec(title="Toy", sources=sources, recipe={"target": "y"}, **keys)
        monkeypatch.setitem(registry(), "toy", spec)

    server.routes |= {"/good": [CONTENT], "/gone": [404], "/other": [b"x,y\n"]}
    openml.dataset(7, as_arff(FRAME))
    openml.dataset(8, as_arff(FRAME[:11]))
    return with_sources


def test_each_dead_source_is_named_though_another_answers(cli, server, register):
    urls = [{"url": f"{server.url}/{name}"} for name in ("good", "gone", "other")]
    register(*urls, {"openml": 7}, {"openml": 8})
    cli("fetch", "toy")  # The cached file must not answer for a source.
    heading, *lines = cli("fetch", "toy", "--each-source", status=1).err.splitlines()[-4:]
    assert "3 of 5 sources failed" in heading
    expected = ("/gone", "404"), ("/other", "SHA-256"), ("OpenML 8", "shape")
    for line, (source, fault) in zip(lines, expected, strict=True):
        assert source in line
        assert fault in line


def test_live_sources_pass_and_nothing_is_cached(cli, server, register):
    register({"url": f"{server.url}/good"}, {"openml": 7})
    assert "Tried 2 sources" in cli("fetch", "toy", "--each-source").out
    assert not Path("cache").exists()
    assert "network" in cli("fetch", "toy", "--each-source", "--offline", status=2).err
