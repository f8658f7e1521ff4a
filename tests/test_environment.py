"""What the project asks of the libraries and the system around it."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path
from unittest.mock import Mock

import joblib
import pytest
from studies import launch, write_config

from experiments.study.runner.workers import supervisor
from pilot.fitting.threads import thread_count

ROOT = Path(__file__).parents[1]


def nodes(*folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_bytes())))


def test_what_is_imported_is_declared_and_the_reverse():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in project["dependencies"]}
    imported = set()
    for _, node in nodes("pilot", "experiments"):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = (
                [node.module] if hasattr(node, "module") else [alias.name for alias in node.names]
            )
            imported |= {name.partition(".")[0] for name in names}
    imported -= {"pilot", "experiments", "distributed", "catboost", "cubist", "lightgbm"}
    homes = packages_distributions()
    needed = {homes[name][0] for name in imported - sys.stdlib_module_names}
    assert {name.lower().replace("_", "-") for name in needed} == declared


def test_no_text_is_read_or_written_in_the_locales_encoding():
    def is_implicit(call):
        name = getattr(call.func, "attr", "")
        keywords = {keyword.arg for keyword in call.keywords}
        mode = getattr(call.args[0], "value", None) if call.args else None if keywords else "r"
        opens_text = name == "open" and mode in ("r", "w", "a")
        is_short = (name, len(call.args)) in (("read_text", 0), ("write_text", 1))
        starts_text = name in ("run", "Popen", "check_output") and "text" in keywords
        return (opens_text or is_short or starts_text) and "encoding" not in keywords

    everywhere = nodes("pilot", "experiments", "benchmarks", "tests")
    calls = [(path, node) for path, node in everywhere if isinstance(node, ast.Call)]
    assert not [f"{path}:{call.lineno}" for path, call in calls if is_implicit(call)]


def test_windows_does_not_expand_the_arguments(cli, monkeypatch):
    given = {}
    monkeypatch.setattr(
        sys.modules["experiments.cli.app"], "app", lambda **k: sys.exit(given.update(k))
    )
    cli()
    assert given["windows_expand_args"] is False


def test_windows_ends_a_workers_whole_tree(monkeypatch):
    calls = []
    worker = supervisor.Supervisor()
    monkeypatch.setattr(supervisor, "_IS_POSIX", False)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(
        subprocess, "Popen", start := Mock(**{"return_value.poll.return_value": None})
    )
    monkeypatch.setattr(subprocess, "run", lambda command, **_: calls.append(command))
    worker.start()
    worker.abort()
    assert start.call_args.kwargs["creationflags"] == 512
    assert calls[0][:3] == [
        "taskkill",
        "/F",
        "/T",
    ]


def test_no_n_jobs_follows_joblib():
    with joblib.parallel_config(n_jobs=2):
        assert thread_count(None) == 2
        assert thread_count(1) == 1
    assert thread_count(None) == 1


@pytest.mark.workers
def test_an_ascii_locale_and_a_disabled_compiler_change_nothing(houses):
    X, y = houses
    X.assign(price=y).to_csv("houses.csv", index=False)
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "NUMBA_DISABLE_JIT": "1"}
    for command, expected in {
        "fit houses.csv --target price --no-validation --out m.json": "Liège",
        "show m.json --sql": "'liège'",
        f"run {write_config(title='Étude', methods=['pilot'])}": "Étude",
    }.items():
        process = launch(*command.split(), env=os.environ | plain)
        printed, told = process.communicate()
        assert process.returncode == 0, told
        assert expected in printed
