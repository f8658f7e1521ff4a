"""The scripts in examples/ run, and find what they set out to show."""

import json
import runpy
from pathlib import Path

import pytest
from real_data import mirror_file

import pilot

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_a_readable_model():
    found = run("readable_model")
    terms = found["model"].effects().dropna(subset="feature").query("firm").sort_values("effect")
    assert terms.feature.tolist() == ["floor", "km", "km", "weather"]
    assert sorted(terms.total) == pytest.approx([1, 2, 4, 6], rel=0.1)
    assert 0.85 < found["coverage"] < 0.95
    assert "minutes" in found["page"].read_text("utf-8")


def test_counts_with_exposure():
    expected = run("counts_with_exposure")["quotes"]["expected claims"]
    young = 0.2 * 0.98**-25 * 1.5
    assert expected.tolist() == pytest.approx([young, 2 * young, 0.2 * 0.98**10], rel=0.1)


def test_from_a_model_to_sql():
    found = run("model_to_sql")
    assert len(found["scored"]) == 500
    assert found["difference"] < 1e-9


@pytest.mark.slow
def test_a_model_in_service(monkeypatch):
    monkeypatch.setenv("PILOT_BENCH_MIRROR", str(mirror_file("king_county").parent))
    found = run("in_service")
    assert "floors" in set(found["model"].rating_table().feature)
    table = found["updated"].rating_table()
    assert "floors" not in set(table.feature)
    assert table.query("fixed").value.tolist() == pytest.approx([1.5])
    assert not found["check"].holds
    assert found["after"].loss < 0.9 * found["before"].loss


@pytest.mark.slow
@pytest.mark.workers
def test_your_own_method():
    mse = run("own_method")["mse"]
    assert mse.shape == (3, 4)
    assert (mse.broken_lines < mse.cart).all()
    manifest = json.loads(Path("build/own_method/manifest.json").read_text("utf-8"))
    assert manifest["versions"]["pilot-bench"] == pilot.__version__
