"""The commands `datasets` and `fetch`."""

from experiments.cli import console
from experiments.cli.console import show
from experiments.data.fetch import Fetcher
from experiments.data.load import fetch_all
from experiments.data.specs import registry, suite, with_suites_expanded
from experiments.support.errors import Failure, InputError, listing, suggest
from experiments.support.escaping import printable
from experiments.support.sheet import Row, Sheet

_SUITES = {
    "all": "The paper's data sets (the suite `all`)",
    "journal": "The suite `journal`",
    "wide": "The suite `wide`",
}


def list_datasets(fetcher: Fetcher) -> None:
    header = ["Name", "Rows", "Predictors", "Source", "Here"]
    for own, title in _SUITES.items():
        rows: list[Row] = []
        for name, spec in suite(own).items():
            n, p = spec.shape or (None, None)
            size = f"≤{spec.raw_shape[0]}" if n is None and spec.raw_shape else str(n)
            rows.append([name, size, str(p), spec.origin, fetcher.local_state(name, spec)])
        show(Sheet(title, header, rows, prose=(3, 4)))
    console.out.print(f"Cache: {printable(str(fetcher.cache))}")


def fetch(names: list[str], strict: bool, fetcher: Fetcher) -> None:
    wanted = [name.lower() for name in with_suites_expanded(names)]
    for name in wanted:
        if name not in registry():
            raise InputError(f"There is no data set {name!r}. {suggest(name, registry())}")
    specs = {name: registry()[name] for name in wanted or suite()}
    fetched = fetch_all(specs, fetcher)
    missing = [name for name, content in fetched.items() if content is None]
    console.out.print(f"{len(specs) - len(missing)} of {len(specs)} data sets are ready.")
    console.say(f"Cache: {fetcher.cache}")
    named = set(missing) & {name.lower() for name in names}
    if missing and (strict or named or len(missing) == len(fetched)):
        raise Failure(f"Unavailable: {listing(missing, 20)}.")
