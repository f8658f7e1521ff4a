import codecs
import sys
from pathlib import Path

import pytest

import pilot
from experiments.study.config import find_config, load_study
from experiments.support.errors import InputError
from experiments.support.files import bundled

GOOD = "# Résumé\ndatasets: [diabetes, wine]\nmethods:\n  - pilot\n  - m5\nseed: 10\n"


def load(content):
    Path("c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_study(Path("c.yaml"))


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.replace("\n", "\r\n"),
        GOOD.encode("utf-16"),
        GOOD.encode("utf-16-be"),
        GOOD.encode("cp1252"),
        GOOD.upper(),
        GOOD.replace(" ", "\N{NO-BREAK SPACE}"),
        GOOD.replace(": 10", ":\N{NARROW NO-BREAK SPACE}10"),
        GOOD.replace("10", "010"),
        GOOD.replace("[diabetes, wine]", "diabetes, wine"),
    ],
)
def test_other_spellings_of_one_config(content):
    study = load(content)
    assert [*study.datasets, *study.methods, study.protocol.seed] == [
        "diabetes",
        "wine",
        "pilot",
        "m5",
        10,
    ]


def test_a_no_break_space_within_a_value_stays():
    title = "Prix:\N{NO-BREAK SPACE}maisons"
    assert load(f"{GOOD}title: {title}\n").title == title


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1}, ' * 9}]\n" for k in range(1, 12))
ONE = "datasets: [diabetes]\n"


@pytest.mark.parametrize(
    "content, message",
    [
        (ONE + "methods: [pilto]", "Did you mean 'pilot'"),
        ("datasets: [diabtes]", "Did you mean 'diabetes'"),
        (ONE + "fold: 3", "unknown key 'fold'. Did you mean 'folds'"),
        (ONE + "seed: 1\nseed: 2", "line 3: the key 'seed' is given twice"),
        (ONE + "seed: 1\nSeed: 2", "'Seed' is given twice"),
        (ONE + "methods: [pilot, PILOT]", "listed twice"),
        (ONE + "methods: [{name: pilot, params: {max_dept: 3}}]", "Did you mean 'max_depth'"),
        (ONE + "methods: [{name: pilot, params: {max_depth: deep}}]", "max_depth must be"),
        (ONE + "methods: [{name: cart, params: {max_depth: -1}}]", "max_depth must be"),
        (ONE + "methods: [{estimator: sklearn.svm.SVR, params: {C: -1}}]", "'C' parameter"),
        (ONE + "methods: [no_such.Model]", "cannot import no_such.Model"),
        (ONE + "methods: [os.getcwd]", "not a scikit-learn regressor"),
        (ONE + "folds: 1", "folds"),
        (ONE + "methods: [{nam: pilot}]", "Did you mean 'name'"),
        (ONE + "methods: [{name: pilot, categories: onehot}]", "'one_hot'"),
        (ONE + "methods: [sklearn.linear_model.Rigde]", "Did you mean 'Ridge'"),
        (ONE + "methods: []", "at least 1"),
        (ONE + "head_to_head: [pilot, m5]", "head_to_head"),
        (ONE + "head_to_head: [[pilot]]", "head_to_head"),
        ("dataset: [diabetes]", "Did you mean 'datasets'"),
        ("datasets: [{synthetic: {function: liner}}]", "'linear'"),
        ("datasets: [{synthetic: {funktion: linear}}]", "Did you mean 'function'"),
        (ONE + "folds: yes", "cannot be true or false"),
        (ONE + "folds: 3\nrelative_to: raw", "folds must be the same"),
        (ONE + "relative_to: c.yaml", "cannot have relative_to itself"),
        ("datasets: [{path: wine.csv, target: y}]", "one of the paper's"),
        ("datasets: [{url: 'http://127.0.0.1/a', target: y}]", "sha256"),
        ("datasets: [{path: a.csv}]", "target"),
        ("methods: [pilot]", "datasets: this key is required"),
        ("", "expected keys"),
        ("datasets:\n\t- wine", "Indent with spaces"),
        ("datasets: !!python/object/apply:os.getcwd []", "constructor"),
        ("datasets: &a [*a]", "alias"),
        pytest.param(BOMB, "limit of 50,000 values", id="aliases"),
        pytest.param("datasets: " + "[" * 9000, "limit of 20 levels", id="deep"),
        pytest.param("#" * 300_000, "limit of 250,000 bytes", id="large"),
    ],
)
def test_a_wrong_config_is_refused_before_any_work(cli, content, message):
    Path("c.yaml").write_text(content, "utf-8")
    errors = cli("run", "c.yaml", status=2).err
    assert "c.yaml" in errors
    assert message in errors
    assert not Path("results").exists()
    assert len(errors.splitlines()) == 1


def test_two_typos_get_a_line_each(cli):
    Path("c.yaml").write_text("datasets: [diabtes]\nmethods: [pilto, rigde]", "utf-8")
    assert len(cli("run", "c.yaml", status=2).err.splitlines()) == 3


@pytest.mark.parametrize(
    "method, source, remedy",
    [
        ("lightgbm", "raise ModuleNotFoundError(name='lightgbm')", "pip install lightgbm."),
        ("lightgbm", "raise OSError('Library not loaded: @rpath/libomp.dylib')", "brew install"),
        ("lightgbm", "raise OSError('libgomp.so.1: cannot open')", "apt install libgomp1"),
        ("catboost", "raise ValueError('numpy.dtype size changed')", "--upgrade catboost"),
        ("cubist", "import not_there", "It imports not_there"),
        ("mine.Mine", "import not_there", "It imports not_there"),
        ("mine.Mine", "def broken(:", "comes from mine itself"),
        ("mine.Mine", "raise SystemExit(0)", "comes from mine itself"),
    ],
)
def test_a_method_that_cannot_be_loaded_gets_the_true_remedy(monkeypatch, method, source, remedy):
    module = method.partition(".")[0]
    Path(f"{module}.py").write_text(source, "utf-8")
    monkeypatch.syspath_prepend(Path.cwd())
    for name in module, f"experiments.baselines.{module}":
        monkeypatch.delitem(sys.modules, name, raising=False)
    with pytest.raises(InputError, match=remedy):
        load(f"{ONE}methods: [{method}]").checked("c.yaml")


def test_parameters_keep_their_types():
    study = load(ONE + "methods: [{name: pilot, params: {penalty: 5e-1, truncation: None}}]")
    assert study.methods["pilot"].method.params == {"penalty": 0.5, "truncation": None}


def test_paths_are_relative_to_the_config():
    Path("sub").mkdir()
    Path("sub/c.yaml").write_text("datasets: [{path: data/h.csv, target: y}, {openml: 7}]", "utf-8")
    datasets = load_study(Path("sub/c.yaml")).datasets
    assert datasets["h"].sources[0].path == Path("sub/data/h.csv")
    assert "openml-7" in datasets


@pytest.mark.parametrize("name", [path.stem for path in bundled("configs").glob("*.yaml")])
def test_bundled_configs_load_by_name(name):
    assert load_study(find_config(name)).out == Path("results", name)


def test_wrong_calls(cli):
    assert "Did you mean 'smoke'" in cli("run", "smok", status=2).err
    assert "Did you mean 'ridge'" in cli("run", "smoke", "--methods", "rige", status=2).err
    assert "no manifest.json" in cli("report", ".", status=2).err
    assert cli("--version").out == f"pilot-bench {pilot.__version__}\n"


@pytest.mark.parametrize(
    "name", ["ridge.Ridge", "lasso.Lasso", "fried.Fried", "cart.Cart", "m5.M5"]
)
def test_the_baselines_keep_their_import_paths(name):
    Path("c.yaml").write_text(
        f"datasets: [diabetes]\nmethods: [experiments.baselines.{name}]", "utf-8"
    )
    study = load_study(Path("c.yaml"))
    (entry,) = study.methods.values()
    assert entry.method.build(seed=0).fit([[k] for k in range(20)], range(20)).predict([[3]]) < 9


def test_suites_stand_for_their_data_sets():
    def names(entries, *only):
        Path("c.yaml").write_text(f"datasets: {entries}", "utf-8")
        return list(load_study(Path("c.yaml")).narrowed(only, []).datasets)

    assert len(names("all")) == 20
    assert len(names("[Journal, wide, boston]")) == 35
    assert names("all, journal", "journal") == names("journal")


def test_a_users_data_set_may_have_a_name_that_was_added_later():
    Path("c.yaml").write_text(
        "datasets: [{path: wind.csv, target: y}, {name: wide, openml: 7}]", "utf-8"
    )
    study = load_study(Path("c.yaml"))
    assert study.datasets["wind"].sources[0].path == Path("wind.csv")
    assert list(study.narrowed(["wide"], []).datasets) == ["wide"]


def test_head_to_head_names_methods_of_the_config(cli):
    Path("c.yaml").write_text("datasets: [diabetes]\nhead_to_head: [[pilot, rigde]]", "utf-8")
    assert "Did you mean 'ridge'" in cli("run", "c.yaml", status=2).err


@pytest.mark.parametrize("name", ["experiments", "pilot", "json"])
def test_a_users_folder_that_an_installed_package_hides(cli, name):
    Path(name).mkdir()
    Path(name, "mine.py").write_text("from sklearn.linear_model import Ridge as Mine", "utf-8")
    Path("c.yaml").write_text(f"datasets: [diabetes]\nmethods: [{name}.mine.Mine]", "utf-8")
    told = " ".join(cli("run", "c.yaml", status=2).err.split())
    assert f"{name} is hidden by the installed package" in told
    assert "Rename yours" in told
