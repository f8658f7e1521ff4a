"""The commands that run a study, and those that get its data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from experiments.cli.options import (
    ColumnOptions,
    File,
    FileOptions,
    Jobs,
    Seed,
    Target,
    given,
    list_option,
    split_names,
)
from experiments.support.errors import Failure
from pilot.support.text import counted, listing

if TYPE_CHECKING:
    from experiments.study.results import Results

Mirror = Annotated[
    str | None,
    Option(
        envvar="PILOT_BENCH_MIRROR",
        metavar="DIR|URL",
        help="Look here for <data set>/<file> first.",
    ),
]
Offline = Annotated[
    bool,
    Option("--offline", envvar="PILOT_BENCH_OFFLINE", help="Use only the cache and the mirror."),
]
Strict = Annotated[bool, Option("--strict", help="Fail if a data set is unavailable.")]
Repeats = Annotated[
    int | None, Option(min=1, max=10_000, metavar="N", help="Repeat with N different splits.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The results folder.")]


def run(
    config: Annotated[
        str,
        Argument(help="A YAML file, or a bundled one: raw, yeo_johnson, smoke, wide and more."),
    ],
    datasets: Annotated[list[str] | None, list_option("Only these data sets, or suites.")] = None,
    methods: Annotated[list[str] | None, list_option("Only these methods.")] = None,
    out: Out = None,
    jobs: Jobs = None,
    repeats: Repeats = None,
    fresh: Annotated[bool, Option("--fresh", help="Refit the cells that are stored too.")] = False,
    strict: Strict = False,
    mirror: Mirror = None,
    offline: Offline = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the cells on this Dask scheduler.")
    ] = None,
) -> None:
    """Cross-validate a config's methods, and print the MSE ratios."""
    from experiments.study.data.fetch import Fetcher
    from experiments.study.run import Overrides, run_config
    from experiments.study.runner.study import Execution

    overrides = Overrides(split_names(datasets), split_names(methods), out, repeats)
    finished = run_config(
        config, overrides, Fetcher(mirror, offline), Execution(jobs, scheduler, fresh)
    )
    _print_results(finished.results, finished.folder)
    finished.check(strict)


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Write every table and figure again, from the stored cells."""
    from experiments.study.report.publish import rewrite_report

    _print_results(rewrite_report(folder), folder)


def _print_results(results: "Results", folder: Path) -> None:
    from experiments.cli import console
    from experiments.study.run import headline_tables

    console.show(*headline_tables(results))
    console.inform(f"Wrote {folder}; open report.html there.")


def datasets(mirror: Mirror = None, offline: Offline = False) -> None:
    """List the built-in data sets, and what is cached."""
    from experiments.cli import console
    from experiments.study.catalogue import catalogue_tables
    from experiments.study.data.fetch import Fetcher

    fetcher = Fetcher(mirror, offline)
    console.show(*catalogue_tables(fetcher), f"Cache: {fetcher.cache}")


def fetch(
    names: Annotated[
        list[str] | None,
        Argument(
            help="Data sets, the suites journal and wide, or configs.  [default: the paper's 20]"
        ),
    ] = None,
    strict: Strict = False,
    mirror: Mirror = None,
    offline: Offline = False,
    each_source: Annotated[
        bool, Option("--each-source", help="Try every source, name the dead ones, cache nothing.")
    ] = False,
) -> None:
    """Download, verify and cache data sets."""
    from experiments.cli import console
    from experiments.study.catalogue import check_sources, fetch_named
    from experiments.study.data.fetch import Fetcher

    fetcher = Fetcher(mirror, offline)
    wanted = split_names(names)
    if each_source:
        console.show(f"Tried {counted(check_sources(wanted, fetcher), 'source')}; none failed.")
        return
    ready, missing = fetch_named(wanted, fetcher)
    console.show(f"{len(ready)} of {len(ready) + len(missing)} data sets are ready.")
    console.inform(f"Cache: {fetcher.cache}")
    if missing and (strict or not ready or any(name.lower() in missing for name in wanted)):
        raise Failure(f"Unavailable: {listing(missing, 20)}.")


def simulate(
    max_rows: Annotated[
        int, Option(min=1000, max=10_000_000, metavar="N", help="The largest training set.")
    ] = 32_000,
    seeds: Annotated[int, Option(min=2, max=1000, metavar="N", help="Draws of each size.")] = 5,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path(
        "results/simulation"
    ),
) -> None:
    """Check the paper's convergence theory by experiment."""
    from experiments.cli import console
    from experiments.study import simulation

    console.show(simulation.simulate(max_rows, seeds, out))
    console.inform(f"Wrote {out}; the plot is convergence.png.")


def compare(
    file: File,
    target: Target,
    columns: ColumnOptions,
    *,
    methods: Annotated[
        list[str] | None,
        list_option("Methods.  [default: the paper's six, pilot_refit and pilot_compact]"),
    ] = None,
    folds: Annotated[int, Option(min=2, max=1000, metavar="N", help="Number of folds.")] = 5,
    seed: Seed = 42,
    repeats: Repeats = None,
    out: Out = None,
    jobs: Jobs = None,
    reading: FileOptions,
) -> None:
    """Rank the methods on a table of your own."""
    from experiments.cli import console
    from experiments.study.compare import compare_methods

    entry = given(columns) | {"target": target, "read": given(reading)}
    ranking, finished = compare_methods(
        file, entry, split_names(methods), folds, seed, repeats or 1, out, jobs
    )
    console.show(ranking)
    if out:
        console.inform(f"Wrote {out}; open report.html there.")
    finished.check()
