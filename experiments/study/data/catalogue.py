"""List the built-in data sets, and fetch them by name."""

from collections.abc import Iterator

from experiments.study.data.fetch import Fetcher
from experiments.study.data.load import fetch_all
from experiments.study.data.specs import registry, suite, with_suites_expanded
from experiments.support.errors import InputError, suggest
from experiments.support.sheet import Row, Sheet

_SUITES = {
    "all": "The paper's data sets (the suite `all`)",
    "journal": "The suite `journal`",
    "wide": "The suite `wide`",
}


def catalogue_sheets(fetcher: Fetcher) -> Iterator[Sheet]:
    header = ["Name", "Rows", "Predictors", "Source", "Here"]
    for suite_name, title in _SUITES.items():
        rows: list[Row] = []
        for name, spec in suite(suite_name).items():
            n, p = spec.shape or (None, None)
            size = f"≤{spec.raw_shape[0]}" if n is None and spec.raw_shape else str(n)
            rows.append([name, size, str(p), spec.origin, fetcher.local_state(name, spec)])
        yield Sheet(title, header, rows, prose=(3, 4))


def fetch_named(names: list[str], fetcher: Fetcher) -> tuple[list[str], list[str]]:
    """Fetch data sets and suites. Return the names of those that are ready, and of the others."""
    wanted = [name.lower() for name in with_suites_expanded(names)]
    for name in wanted:
        if name not in registry():
            raise InputError(f"There is no data set {name!r}. {suggest(name, registry())}")
    specs = {name: registry()[name] for name in wanted or suite()}
    fetched = fetch_all(specs, fetcher)
    missing = [name for name, content in fetched.items() if content is None]
    return [name for name in specs if name not in missing], missing
