"""Threads, forks, compilation and its cache."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest
from sklearn.datasets import make_friedman1

import pilot
from pilot import PilotRegressor
from pilot.kernels.ahead import compile_the_refit
from pilot.kernels.machinery.cache import compile_cached
from pilot.kernels.tree.ridge import fit_regions

FIT = """
import numpy as np, pilot.api
def fit(jobs=None, n=200):
    X = np.random.default_rng(0).random((n, 10))
    return pilot.PilotRegressor(n_jobs=jobs).fit(X, abs(X[:, 0] - X[0, 0])).predict(X[:1])[0]
"""


def start(code, **environment):
    command = [sys.executable, "-c", FIT + code]
    return subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, encoding="utf-8"
    )


def output(process):
    text = process.communicate(timeout=240)[0]
    assert process.returncode == 0
    return text


@pytest.mark.parametrize("jobs", [2, 3])
@pytest.mark.parametrize("sampled", [None, 0.4])
def test_threads_give_the_identical_tree(jobs, sampled):
    X, y = make_friedman1(70_000, 10, noise=1, random_state=0)
    X[:, 4] = (X[:, 4] * 12).round()
    weight = np.arange(len(y)) % 3 + 1 if sampled else None
    options = {"categorical_features": [4], "max_features": sampled, "random_state": 0}
    one, many = (PilotRegressor(n_jobs=n, **options).fit(X, y, weight).tree_ for n in (1, jobs))
    assert one.nodes.tobytes() == many.nodes.tobytes()
    assert (one.levels == many.levels).all()


def test_a_fit_needs_little_memory():
    X, y = make_friedman1(100_000, 20, noise=1, random_state=0)
    PilotRegressor().fit(X[:50], y[:50])
    tracemalloc.start()
    PilotRegressor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * X.nbytes


def test_importing_loads_no_other_tools():
    loaded = output(start("import sys; from pilot import *; print(*sys.modules)")).split()
    assert not {"experiments", "typer", "openml", "matplotlib"} & set(loaded)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_threaded_fit_then_a_forked_pool():
    code = """
import multiprocessing
fit(2, 50_000)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(max(map(abs, pool.starmap(fit, [(2, 50_000)] * 4))) < 1e-9)
"""
    assert output(start(code)) == "True\n"


@pytest.mark.slow
def test_four_processes_share_a_stale_cache(tmp_path):
    """All kernels are cached alike, so the race is run on one that compiles quickly."""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    code = "from pilot.kernels.compiled import target_range as f\n"
    output(start(code, **cache))
    folder = next((tmp_path / "numba").glob("tree_*"))
    stale = [folder / f"growth.grow_0123456789-9.py311.{end}" for end in ("nbi", "1.nbc")]
    for path in *stale, (other := folder / "notes.txt"):
        path.touch()
    code += "print(f(np.arange(9.0)), len(f.stats.cache_misses))"
    racers = [start(code, **cache) for _ in range(4)]
    # One compiles it, and the others wait for that.
    assert sorted(map(output, racers)) == ["(0.0, 8.0) 0\n"] * 3 + ["(0.0, 8.0) 1\n"]
    assert other.exists()
    assert not any(path.exists() for path in stale)
    assert output(start(code, **cache)) == "(0.0, 8.0) 0\n"


def test_the_refit_is_compiled_ahead_for_the_types_of_a_real_call():
    PilotRegressor(refit="ridge").fit(np.eye(20), np.arange(20.0))
    compile_the_refit()
    assert len(fit_regions.signatures) == 1


def test_a_few_predictions_need_no_numba_and_many_get_it(houses):
    X, y = houses
    model = pilot.PilotBoostingRegressor(5).fit(X, y)
    pilot.save(model, "model.json")
    X[:20].to_pickle("rows.pickle")
    code = """
import sys, pandas
model, X = pilot.load("model.json"), pandas.read_pickle("rows.pickle")
print(model.predict(X).tolist(), "numba" in sys.modules)
while "numba" not in sys.modules:
    model.predict(X)
"""
    assert output(start(code)) == f"{model.predict(X[:20]).tolist()} False\n"


def test_a_later_process_compiles_nothing():
    PilotRegressor().fit(X := np.eye(20), np.arange(20.0)).predict(X)
    code = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    fit()
print(len(compiled.buffer))
"""
    assert output(start(code)) == "0\n"


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/null")
@pytest.mark.slow
def test_no_writable_folder_and_a_plain_processor(tmp_path):
    """One compilation shows three things: no cache, no AVX2, and vector instructions even so.

    A file stands where each cache folder would be, which stops root as it does any user.
    """
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pilot.__file__).parent, tmp_path / "pilot", ignore=ignore)
    for package in (tmp_path / "pilot/kernels").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    code = """
from sklearn.datasets import make_friedman1
from pilot.kernels.tree.growth import grow
tree = pilot.PilotRegressor().fit(*make_friedman1(3000, noise=1, random_state=0)).tree_
print(grow.stats.cache_path, tree.nodes["threshold"].tolist(), *grow.inspect_asm().values())
"""
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], "/dev/null/x")
    printed = output(start(code, NUMBA_CPU_NAME="generic", **nowhere))
    tree = PilotRegressor().fit(*make_friedman1(3000, noise=1, random_state=0)).tree_
    assert printed.startswith(f"None {tree.nodes['threshold'].tolist()}")
    assert re.search("divpd" if platform.machine() == "x86_64" else r"fdiv.*2d", printed)


@pytest.mark.skipif(not llvm.get_host_cpu_features().get("avx512f"), reason="needs AVX-512")
@pytest.mark.slow
def test_avx2_alone_gives_the_same_tree(tmp_path):
    """The partition has a form for each. Without AVX-512, every other test uses this one."""
    code = """
from sklearn.datasets import make_friedman1
tree = pilot.PilotRegressor().fit(*make_friedman1(3000, noise=1, random_state=0)).tree_
print(tree.nodes["threshold"].tolist())
"""
    older = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"}
    assert output(start(code, NUMBA_CACHE_DIR=str(tmp_path), **older)) == output(start(code))


def test_without_numbas_compiler_the_import_works_and_a_fit_says_why_not():
    code = "try: fit()\nexcept RuntimeError as error: print(error)"
    assert "NUMBA_DISABLE_JIT is set" in output(start(code, NUMBA_DISABLE_JIT="1"))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 60])
def test_a_damaged_cache_is_written_anew(monkeypatch, pattern, kept):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(Path("numba").resolve()))

    def cache_hits():
        compiled = compile_cached(lambda x: x + 1, "0123456789")
        assert compiled(1) == 2
        return sum(compiled.stats.cache_hits.values())

    assert cache_hits() == 0
    (file,) = Path("numba").rglob(pattern)
    file.write_bytes(file.read_bytes()[:kept])
    assert [cache_hits(), cache_hits()] == [0, 1]
