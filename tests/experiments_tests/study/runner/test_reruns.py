"""What a second run reuses, carries over, fits again or sets aside."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies import launch, read_cells, toy, write_config

from experiments.study.results import read_results

FIXTURES = Path(__file__).parents[3] / "fixtures"
FLAT = "from sklearn.dummy import DummyRegressor as Base\n"
LINE = "from sklearn.linear_model import LinearRegression as Base\n"
MINE = "class Mine(Base): pass\n"
RIDGE = "sklearn.linear_model.Ridge"
TWO_SETS = [toy("a"), toy("b", 1)]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, "utf-8")


def mse(folder="out"):
    return pd.read_csv(Path(folder, "mse.csv"), index_col=0)


def installed(package, *files, **more):
    """The files by which Python knows a package in site-packages as installed."""
    record = "".join(f"{name},,\n" for name in files)
    contents = {"METADATA": f"Name: {package}\nVersion: 0.1\n", "RECORD": record} | more
    return {f"site-packages/{package}-0.1.dist-info/{k}": text for k, text in contents.items()}


@pytest.mark.slow
def test_a_method_beside_the_config_runs_twice_on_built_in_data():
    write({"sub/mine.py": LINE + MINE, "mine.py": FLAT + MINE})
    config = write_config("sub/c.yaml", datasets=["diabetes"], methods=["mine.Mine"])
    for expected in "2 cells to fit", "0 cells to fit":
        process = launch("run", config, "--jobs", 1)
        told = process.communicate()[1]
        assert process.returncode == 0, told
        assert expected in told
        assert mse().mine.item() < 3500  # Predicting the mean gives about 6,000.


LAYOUTS = {
    "a helper": ("helper.py", {"mine.py": "from helper import Base\n" + MINE}),
    "a relative import": (
        "mine/base.py",
        {"mine/__init__.py": "from .deep.leaf import Mine", "mine/deep/__init__.py": ""}
        | {"mine/deep/leaf.py": "from ..base import Base\n" + MINE},
    ),
    "folders without __init__": ("a/b/base.py", {"mine.py": "from a.b.base import Base\n" + MINE}),
    "a package's __init__": (
        "tools/__init__.py",
        {"mine.py": "import tools.other\nBase = tools.Base\n" + MINE, "tools/other.py": ""},
    ),
    "an installed package": (
        "site-packages/mine/base.py",
        {"site-packages/mine/__init__.py": "from mine.base import Base\n" + MINE}
        | installed("mine", "mine/__init__.py", "mine/base.py"),
    ),
    "an installed helper": (
        "site-packages/helper.py",
        {"mine.py": "from helper import Base\n" + MINE} | installed("its_helper", "helper.py"),
    ),
    "a helper of a package installed from a folder": (
        "site-packages/helper.py",
        {"site-packages/mine.py": "from helper import Base\n" + MINE}
        | installed("mine", "mine.py", **{"direct_url.json": "{}"}),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_anywhere_in_a_methods_code_refits_it(cli, layout):
    edited, files = LAYOUTS[layout]
    config = write_config(methods=["mine.Mine", RIDGE])
    write(files | {edited: FLAT})
    cli("run", config)
    before = mse().mine.item()
    write({"unrelated.py": ""})
    assert "0 cells to fit" in cli("run", config).err
    write({edited: LINE})
    assert "2 cells to fit" in cli("run", config).err
    assert mse().mine.item() < before / 5


def run_then_mend(cli, *first_options, method="mine.Mine"):
    config = write_config(datasets=TWO_SETS, methods=[method, RIDGE])
    write({"mine.py": FLAT + MINE})
    cli("run", config, *first_options)
    write({"mine.py": LINE + MINE})
    return config


def test_a_column_holds_one_version_of_a_users_method(cli):
    config = run_then_mend(cli)
    before = mse()
    assert "2 earlier cells" in cli("run", config, "--datasets", "a").err
    assert mse().mine.isna().tolist() == [False, True]
    assert mse().ridge.equals(before.ridge)
    (earlier,) = Path("out/earlier").iterdir()
    cli("report", earlier)
    assert mse(earlier).equals(before)


def test_a_run_of_other_methods_leaves_an_edited_one_whole(cli):
    config = run_then_mend(cli)
    before = mse()
    cli("run", config, "--methods", "ridge")
    assert mse().equals(before)


@pytest.mark.parametrize("reuse", [False, True])
def test_fewer_repeats_do_not_average_two_versions(cli, reuse):
    config = run_then_mend(cli, "--repeats", 3, method={"name": "mine.Mine", "reuse": reuse})
    cli("run", config, "--fresh")
    cli("run", config, "--out", "clean")
    assert mse().equals(mse("clean"))


def test_reuse_keeps_other_code_and_marks_it_wherever_it_is_used(cli):
    config = run_then_mend(cli, method={"name": "mine.Mine", "reuse": True})
    before = mse()
    printed = cli("run", config)
    assert "0 cells to fit" in printed.err
    assert mse().equals(before)
    assert Path("out/carried.csv").read_text("utf-8").split()[1:] == [
        "a,True,False",
        "b,True,False",
    ]
    note = "† Carried over from an earlier run: Mine on 2 data sets, by another version"
    assert note in " ".join(printed.out.split())
    for section in Path("out/findings.md").read_text("utf-8").split("\n## "):
        assert note in section
        assert section.count("†") > 1

    cli("run", config, "--fresh")
    assert not Path("out/carried.csv").exists()


def test_rows_that_an_earlier_release_made_with_our_methods_stay_and_are_marked(cli):
    shutil.copytree(FIXTURES / "results-v3", "out")
    before = read_cells()
    cli("run", write_config(methods=["pilot", "ridge"]))
    assert read_cells().query("carried").mse.tolist() == before.mse.tolist()
    assert "on 3 data sets, by an earlier release" in Path("out/findings.md").read_text("utf-8")


def test_reuse_takes_the_rows_of_an_earlier_release(cli):
    shutil.copytree(FIXTURES / "results-v3", "out")
    config = write_config(
        datasets=["diabetes"], methods=["pilot", {"name": "ridge", "reuse": True}]
    )
    assert "2 cells to fit, 2 stored" in cli("run", config).err


def test_a_users_rows_from_an_earlier_release_join_no_new_ones(cli):
    config = run_then_mend(cli)
    manifest = json.loads(Path("out/manifest.json").read_text("utf-8"))
    write({"out/manifest.json": json.dumps(manifest | {"format_version": 3})})
    read_cells().drop(columns="code").to_csv("out/folds.csv", index=False)
    cli("run", config, "--datasets", "a")
    assert mse().loc["b"].isna().tolist() == [True, False]


def test_parameters_that_json_cannot_tell_apart_have_cells_of_their_own(cli):
    values = [".inf", "-.inf", ".nan", "null", "[.inf]", "[null]", "{1: 2}", "{'1': 2}", "1", "1.0"]
    values += ["true", "2020-01-01", "'2020-01-01'", "'.inf'", "{yaml: .inf}", "{yaml: '.inf'}"]
    entries = [
        f"{{name: m{k}, estimator: mine.Mine, params: {{a: {v}}}}}" for k, v in enumerate(values)
    ]
    write(
        {
            "mine.py": FLAT + "class Mine(Base):\n def __init__(self, a=0): self.a = a\n",
            "c.yaml": f"datasets: [{toy('a')}]\nfolds: 2\nmethods: [{', '.join(entries)}]",
        }
    )
    cli("run", "c.yaml", "--out", "out", status=1)  # They cannot be fitted, which does not matter.
    assert read_cells().setup.nunique() == len(values)
    assert "Infinity" not in Path("out/manifest.json").read_text("utf-8")
    assert "mine.Mine(a=-.inf)" in Path("out/report.html").read_text("utf-8")
    results = read_results(Path("out"))
    for place, row in results.rows().items():
        assert results.manifest.identity(place).setup == row["setup"]


@pytest.mark.slow
@pytest.mark.workers
def test_a_config_and_its_reference_each_use_the_module_beside_them(cli):
    write({"v1/mine.py": FLAT + "class Old(Base): pass", "v2/mine.py": LINE + MINE})
    write_config("v1/old.yaml", methods=["mine.Old"], out="old")
    write_config("v2/new.yaml", methods=["mine.Mine"], relative_to="../v1/old.yaml")
    cli("run", "v1/old.yaml", "--jobs", 1)
    assert "old: 0 cells to fit" in cli("run", "v2/new.yaml", "--jobs", 1).err
    ratio = pd.read_csv("out/ratios.csv").mine.item()
    assert ratio == pytest.approx(mse().mine.item() / mse("old").old.item())
    assert ratio < 0.2


def test_a_reference_holds_one_version_and_only_its_own_methods(cli):
    write({"mine.py": FLAT + MINE})
    write_config("base.yaml", datasets=TWO_SETS, methods=["mine.Mine", RIDGE], out="base")
    config = write_config(datasets=TWO_SETS, relative_to="base.yaml")
    cli("run", config)
    write({"mine.py": LINE + MINE})
    cli("run", config, "--datasets", "a")
    assert pd.read_csv("out/ratios.csv")["mean"].isna().tolist() == [False, True]

    write_config("base.yaml", datasets=TWO_SETS, methods=[RIDGE], out="base")
    cli("run", config)
    assert set(pd.read_csv("out/reference.csv").method) == {"ridge"}
