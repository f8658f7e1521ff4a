"""Workloads and timing."""

import io
import os
import subprocess
import tarfile
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.model_selection import KFold

from experiments.preparation.dataset import Dataset
from experiments.study.data import synthetic
from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import load_all
from experiments.study.data.specs import suite
from experiments.study.data.synthetic import Synthetic

ROOT = Path(__file__).parents[1]
STUDY_FOLDS = KFold(5, shuffle=True, random_state=42)  # As in results/.


@contextmanager
def checkouts() -> Iterator[dict[str, Path]]:
    """This one, and then that of the git revision in PILOT_BENCH_AGAINST, if it is set."""
    with tempfile.TemporaryDirectory() as folder:
        roots = {"Measured": ROOT}
        if revision := os.environ.get("PILOT_BENCH_AGAINST"):
            archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
            roots[revision] = Path(folder)
        yield roots


def real_datasets(which: str = "all") -> dict[str, Dataset]:
    """A suite without Superconductor, so that no figure depends on whether it can be had."""
    offline = os.environ.get("PILOT_BENCH_OFFLINE", "").lower() in ("1", "true", "yes")
    specs = {name: spec for name, spec in suite(which).items() if name != "superconductor"}
    datasets = load_all(specs, Fetcher(os.environ.get("PILOT_BENCH_MIRROR"), offline))
    if len(datasets) < len(specs):
        raise SystemExit("This benchmark needs the data sets named above.")
    return datasets


def friedman(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    return synthetic.draw(Synthetic(function="friedman1", rows=rows, columns=columns))


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def fastest(*works: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each work's best time. They take turns, so that a noisy spell hits them alike."""
    return np.min([[seconds(work) for work in works] for _ in range(rounds)], axis=0).tolist()


def peak_bytes(model: Any, X: Any, y: np.ndarray) -> int:
    """Of a fit of ours. The kernels allocate nothing themselves, so NumPy's account is complete."""
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
