"""The commands `datasets` and `fetch`."""

from experiments.cli import console
from experiments.cli.console import show
from experiments.data.fetch import Fetcher
from experiments.data.load import fetch_all
from experiments.data.specs import registry
from experiments.support.errors import Failure, InputError, listing, suggest
from experiments.support.sheet import Row, Sheet


def list_datasets(fetcher: Fetcher) -> None:
    rows: list[Row] = []
    for name, spec in registry().items():
        n, p = spec.shape or (None, None)
        size = f"≤{spec.raw_shape[0]}" if n is None and spec.raw_shape else str(n)
        rows.append([name, size, str(p), spec.origin, fetcher.local_state(name, spec)])
    header = ["Name", "Rows", "Predictors", "Source", "Here"]
    show(Sheet("The paper's data sets", header, rows, [], [f"Cache: {fetcher.cache}"], (3, 4)))


def fetch(names: list[str], strict: bool, fetcher: Fetcher) -> None:
    wanted = [name.lower() for name in names]
    for name in wanted:
        if name not in registry():
            raise InputError(f"There is no data set {name!r}. {suggest(name, registry())}")
    specs = {name: registry()[name] for name in wanted or registry()}
    fetched = fetch_all(specs, fetcher)
    missing = [name for name, content in fetched.items() if content is None]
    console.out.print(f"{len(specs) - len(missing)} of {len(specs)} data sets are ready.")
    console.say(f"Cache: {fetcher.cache}")
    if missing and (strict or wanted or len(missing) == len(fetched)):
        raise Failure(f"Unavailable: {listing(missing, 20)}.")
