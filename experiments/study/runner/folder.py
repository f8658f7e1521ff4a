"""Write a results folder, without harm to any file that no run wrote."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from experiments.study.config import Study
from experiments.study.report import ledger
from experiments.study.report.csv_files import BESIDE_PUBLISHED, LEARNING_CURVES, SWEEPS, csv_makers
from experiments.study.report.scores import Scores
from experiments.study.results import (
    CELL,
    LEARNING_FOLDS,
    Results,
    has_results,
    read_results,
    to_csv,
    write_results,
)
from experiments.support import notices
from experiments.support.errors import InputError
from experiments.support.files import check_writable, digest, refuse_to_overwrite
from pilot.support.text import counted

_PAGES = ("ratios.md", "ratios.tex", "datasets.md", "findings.md", "report.html")
_ALWAYS = ("manifest.json", "folds.csv", "mse.csv", "ratios.csv", *_PAGES)


def earlier_results(folder: Path) -> Results | None:
    return read_results(folder) if has_results(folder) else None


def check_folder(study: Study, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a folder in which the run would overwrite a user's file."""
    if study.out.is_dir():
        check_writable(study.out)
    names = {*_ALWAYS, f"{study.metric}.csv"}
    if study.reference:
        names.add("reference.csv")
    if study.published:
        names.add(BESIDE_PUBLISHED)
    if study.repeats > 1:
        names.add("ratio_spread.csv")
    if study.train_sizes:
        names |= {LEARNING_FOLDS, LEARNING_CURVES}
    if any(entry.sweep for entry in study.methods.values()):
        names.add(SWEEPS)
    written = files_of(earlier_results(study.out)) | ledger.unedited(study.out)
    for path in inputs:
        for target in (study.out / name for name in names | written):
            if path.exists() and target.exists() and path.samefile(target):
                raise InputError(
                    f"The run would overwrite {path}, which it also reads. Choose another --out."
                )
    refuse_to_overwrite(study.out, names - written)


def store(results: Results, old: Results | None, folder: Path) -> None:
    """Write the record, and remove those of the earlier tables that no longer apply.

    If a good row would be lost, the earlier results are first copied to a folder of their own.
    """
    names = files_of(results)
    written = files_of(old) | ledger.unedited(folder)
    refuse_to_overwrite(folder, names - written)
    if old and (lost := _lost_cells(old, results)):
        parts = [to_csv(part.cells) for part in (old, old.reference) if part]
        place = folder / "earlier" / digest(*parts)[:8]
        store(old, earlier_results(place), place)
        notices.warn(
            f"This run has no place for {counted(lost, 'earlier cell')}, which had other data, "
            f"settings or code, or now fail. The earlier results are kept in {place}."
        )
    write_results(results, folder)
    for name in written - names:
        (folder / name).unlink(missing_ok=True)
    ledger.forget(folder)


def files_of(results: Results | None) -> set[str]:
    """The files that a run writes for these results."""
    if results is None:
        return set()
    names = {*_ALWAYS, *csv_makers(Scores(results))}
    if results.reference:
        names.add("reference.csv")
    if results.manifest.train_sizes:
        names.add(LEARNING_FOLDS)
    return names


def _lost_cells(old: Results, new: Results) -> int:
    """How many good rows of `old` are neither kept nor measured again."""

    def good(results: Results) -> pd.MultiIndex:
        cells = results.cells
        return pd.MultiIndex.from_frame(cells.loc[cells.status == "ok", CELL])

    lost = len(good(old).difference(good(new)))
    if old.reference and new.reference:
        lost += _lost_cells(old.reference, new.reference)
    return lost
