"""The commands `predict` and `show`, which use a saved model."""

import sys
import warnings
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

import pilot
from experiments.cli import console
from experiments.cli.own_table import check_output, importance_sheet, is_one_tree, rules_text
from experiments.data.reading_record import ReadingRecord
from experiments.reading.options import ReadOptions
from experiments.reading.table import Table, about, read_bytes
from experiments.results import to_csv
from experiments.support.compiling import on_compile
from experiments.support.documents import validate
from experiments.support.errors import InputError, counted, listing
from experiments.support.files import write_files
from experiments.support.notices import announce_compiling

_PICTURES = ("png", "svg", "pdf", "dot")
_PLOT_DEPTH = 3


def predict(saved: Path, file: Path, read: dict[str, Any], explain: bool, out: Path | None) -> None:
    if out:
        check_output(out, saved, file)
    model = _load(saved)
    with about(saved):
        record = ReadingRecord.from_model(model)
    options = validate(ReadOptions, read, "Options")
    changes: dict[str, Any] = {"missing": (*record.missing, *options.missing)}
    if not record.has_header and options.header_row is None:
        changes["header_row"] = 0
    with about(file):
        table = Table(
            read_bytes(file), options.model_copy(update=changes), record.columns, scoring=True
        )
        X = record.predictors(table, model)
    unused = [name for name in table.columns if name not in table.spellings]
    lines = [f"Read {file.name}: {counted(len(X), 'row')}, {len(record.columns)} columns used."]
    console.say(
        "\n  ".join([*lines, *[f"not used: {listing(unused)}"] * bool(unused), *table.notes])
    )

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*levels that training never saw")  # Noted above.
        result = pd.DataFrame({"prediction": model.predict(X)})
        if explain:
            shares = model.contributions(X)
            shares = shares.rename(columns={"prediction": "prediction (predictor)"})
            result = pd.concat([result, shares], axis=1)
    if out:
        write_files({out: to_csv(result)})
        console.say(f"Wrote {out}.")
    else:
        sys.stdout.write(to_csv(result))


def show(
    saved: Path, plot: Path | None, max_depth: int | None, rules: bool | None, all_levels: bool
) -> None:
    wants_rules = rules or (all_levels and rules is None)
    if wants_rules and (plot or max_depth is not None):
        raise InputError("Rules are text, with every leaf in it. Leave out --plot and --max-depth.")
    model = _load(saved)
    if rules is None:
        rules = wants_rules or (
            isinstance(model, pilot.PilotCompactRegressor) and max_depth is None
        )
    if not is_one_tree(model):
        if plot or wants_rules:
            raise InputError(
                f"{saved} is an ensemble, and only a single tree can be drawn or told as rules. "
                "`fit --model compact` makes one to read."
            )
        console.show(
            importance_sheet(model, f"An ensemble of {counted(len(model.trees_), 'tree')}")
        )
        console.out.print("`predict --explain` splits each prediction among the predictors.")
    elif plot:
        check_output(plot, saved)
        write_files({plot: _draw(model, plot.suffix.lower().lstrip("."), max_depth)})
        console.say(f"Wrote {plot}.")
    elif rules:
        with about(saved):
            record = (
                ReadingRecord.from_model(model) if hasattr(model, "feature_names_in_") else None
            )
        print(text := rules_text(model, record, all_levels))
        if not all_levels and text != rules_text(model, record, all_levels=True):
            console.say("Long lists of levels are shortened. --all-levels names every one.")
    else:
        print(pilot.export_text(model, max_depth=max_depth))


def _load(path: Path) -> Any:
    on_compile(announce_compiling)
    try:
        return pilot.load(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a model that `fit` saved.") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def _draw(model: Any, kind: str, max_depth: int | None) -> str | bytes:
    if kind not in _PICTURES:
        raise InputError(f"--plot writes {listing(_PICTURES)}. Give the file one of those endings.")
    depth = _PLOT_DEPTH if max_depth is None else max_depth
    if kind == "dot":
        return pilot.export_graphviz(model, max_depth=depth)
    import matplotlib

    matplotlib.use("agg")
    buffer = BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        figure = pilot.plot_tree(model, max_depth=depth).figure
        figure.savefig(buffer, format=kind, dpi=130)
    if any("Glyph" in str(warning.message) for warning in caught):
        console.warn("The font lacks some letters. A .dot file leaves the font to Graphviz.")
    return buffer.getvalue()
