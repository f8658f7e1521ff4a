"""The paper's data sets, for tests that can do without them."""

import os
import tempfile
from functools import cache
from pathlib import Path

import pytest

from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import load_all
from experiments.study.data.specs import registry

# Read on import, before the tests clear the environment.
MIRROR = Path(os.environ.get("PILOT_BENCH_MIRROR", "no mirror")).resolve()
PEER_MSE = (
    os.environ.get("PILOT_BENCH_PEER_MSE") and Path(os.environ["PILOT_BENCH_PEER_MSE"]).resolve()
)


def mirror_file(relative):
    if not (MIRROR / relative).exists():
        pytest.skip("needs the real data: set PILOT_BENCH_MIRROR to a folder that holds them")
    return MIRROR / relative


@cache
def real_dataset(name):
    spec = registry()[name]
    with tempfile.TemporaryDirectory() as cache_folder:
        mirror = spec.file and str(mirror_file(f"{name}/{spec.file}").parents[1])
        return load_all({name: spec}, Fetcher(mirror or None, True, Path(cache_folder)))[name]
