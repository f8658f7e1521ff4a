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
from experiments.support.process import use_the_system_allocator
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
_METRIC_HELP = "mse, rmse, mae, r2 or a function's import path."


def run(
    config: Annotated[
        str,
        Argument(help="A YAML file, or a bundled one: raw, yeo_johnson, smoke, wide and more."),
    ],
    datasets: Annotated[list[str] | None, list_option("Only these data sets, or suites.")] = None,
    methods: Annotated[list[str] | None, list_option("Only these methods, or sweeps.")] = None,
    out: Out = None,
    jobs: Jobs = None,
    repeats: Repeats = None,
    fresh: Annotated[bool, Option("--fresh", help="Refit the cells that are stored too.")] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List what would be fitted and why, and write nothing.")
    ] = False,
    strict: Strict = False,
    mirror: Mirror = None,
    offline: Offline = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the cells on this Dask scheduler.")
    ] = None,
) -> None:
    """Cross-validate a config's methods, and print the MSE ratios."""
    use_the_system_allocator()  # Before pandas is imported.

    from experiments.cli import console
    from experiments.study.config import find_config, load_study
    from experiments.study.data.fetch import Fetcher
    from experiments.study.run import Overrides, run_config, work_to_do
    from experiments.study.runner.study import Execution

    study = load_study(find_config(config))
    overrides = Overrides(split_names(datasets), split_names(methods), out, repeats)
    fetcher = Fetcher(mirror, offline)
    if dry_run:
        console.show(*work_to_do(study, overrides, fetcher, fresh))
        return
    finished = run_config(study, overrides, fetcher, Execution(jobs, scheduler, fresh))
    _print_results(finished.results, finished.folder)
    finished.check(strict)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    metric: Annotated[
        str | None, Option(metavar="NAME", help=f"{_METRIC_HELP}  [default: the config's]")
    ] = None,
    focus: Annotated[
        str | None, Option(metavar="METHOD", help="Set this method against each other one.")
    ] = None,
    datasets: Annotated[list[str] | None, list_option("Only these data sets, or suites.")] = None,
    methods: Annotated[list[str] | None, list_option("Only these methods, or sweeps.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the report here, and not in the folder.")
    ] = None,
    paper: Annotated[
        Path | None, Option(metavar="DIR", help="Write LaTeX tables and PDF figures here instead.")
    ] = None,
) -> None:
    """Write every table and figure again, from the stored cells."""
    from experiments.cli import console
    from experiments.study.reporting import View, report_folder

    view = View(split_names(datasets), split_names(methods), metric, focus)
    results = report_folder(folder, view, out, paper)
    _print_results(results, out if paper else out or folder)
    if paper:
        console.inform(f"Wrote {paper}; preview.tex there shows every table and figure.")


def diff(
    first: Annotated[Path, Argument(metavar="A", help="A results folder.")],
    second: Annotated[Path, Argument(metavar="B", help="Another, such as a later one.")],
    metric: Annotated[str, Option(metavar="NAME", help=_METRIC_HELP)] = "mse",
) -> None:
    """Show how two results folders differ in setup and errors."""
    from experiments.cli import console
    from experiments.study.diff import diff_folders

    console.show(*diff_folders(first, second, metric))


def merge(
    folders: Annotated[list[Path], Argument(metavar="FOLDERS", help="Two or more.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for all their cells.")],
) -> None:
    """Join results folders, as from several machines."""
    from experiments.study.merge import merge_folders

    _print_results(merge_folders(folders, out), out)


def _print_results(results: "Results", folder: Path | None) -> None:
    from experiments.cli import console
    from experiments.study.reporting import headline_tables

    console.show(*headline_tables(results))
    if folder:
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
        list_option(
            "Methods.  [default: the paper's six, pilot_refit, pilot_curves and pilot_compact]"
        ),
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
