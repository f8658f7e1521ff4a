"""Write a results folder, without harm to any file that no run wrote."""

from collections.abc import Iterable
from pathlib import Path

from experiments.study.config import Study
from experiments.study.report.scores import PAGES, Scores, csv_tables
from experiments.study.results import Results, has_results, read_results, to_csv, write_results
from experiments.support.errors import InputError
from experiments.support.files import check_writable, digest, refuse_to_overwrite

_ALWAYS = ("manifest.json", "folds.csv", "mse.csv", "ratios.csv", *PAGES)


def earlier_results(folder: Path) -> Results | None:
    return read_results(folder) if has_results(folder) else None


def check_folder(study: Study, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a folder in which the run would overwrite a user's file."""
    if study.out.is_dir():
        check_writable(study.out)
    names = set(_ALWAYS)
    if study.reference:
        names.add("reference.csv")
    if study.repeats > 1:
        names.add("ratio_spread.csv")
    written = _files_of(earlier_results(study.out))
    for path in inputs:
        for target in (study.out / name for name in names | written):
            if path.exists() and target.exists() and path.samefile(target):
                raise InputError(
                    f"The run would overwrite {path}, which it also reads. Choose another --out."
                )
    refuse_to_overwrite(study.out, names - written)


def store(results: Results, old: Results | None, folder: Path) -> None:
    """Write the record, and remove those of the earlier run's tables that no longer apply."""
    names = _files_of(results)
    written = _files_of(old)
    refuse_to_overwrite(folder, names - written)
    write_results(results, folder)
    for name in written - names:
        (folder / name).unlink(missing_ok=True)


def set_aside(old: Results, folder: Path) -> Path:
    """Copy earlier results to a folder of their own, and return it."""
    parts = [to_csv(results.cells) for results in (old, old.reference) if results]
    place = folder / "earlier" / digest(*parts)[:8]
    store(old, earlier_results(place), place)
    return place


def _files_of(results: Results | None) -> set[str]:
    """The files that a run writes for these results."""
    if results is None:
        return set()
    names = {*_ALWAYS, *csv_tables(Scores(results))}
    return names | {"reference.csv"} if results.reference else names
