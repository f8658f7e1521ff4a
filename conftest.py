import gc
import os

# Before anything is imported. The first lets scikit-learn run its array API check.
os.environ["SCIPY_ARRAY_API"] = "1"
os.environ["MPLBACKEND"] = "agg"
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"


def pytest_addoption(parser):
    parser.addoption("--first-cases", action="store_true", help="Only each test's first case.")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--first-cases"):
        first = {item.nodeid.partition("[")[0]: item for item in reversed(items)}
        items[:] = reversed(first.values())
    gc.freeze()  # Or every full collection walks through all that the imports have made.
