"""The options of `fit` that shape a compact tree."""

from typing import Any, NamedTuple

from experiments.data.dataset import Dataset
from experiments.data.recipe import date_feature, find_all
from experiments.reading.table import Table
from experiments.support.errors import InputError


class CompactOptions(NamedTuple):
    leaves: int | None
    terms: int | None
    split_on: list[str] | None
    slopes_on: list[str] | None
    rising: list[str] | None
    falling: list[str] | None

    def refuse_for(self, kind: str) -> None:
        for name, value in self._asdict().items():
            if kind != "compact" and value is not None:
                raise InputError(f"{_flag(name)} shapes a compact tree. Add --model compact.")

    def parameters(self, dataset: Dataset, table: Table) -> dict[str, Any]:
        """The estimator's, for the options that were given."""

        def predictors(option: str) -> list[str] | None:
            given = getattr(self, option)
            return None if given is None else _predictors(given, option, dataset, table)

        signs = dict.fromkeys(predictors("rising") or (), 1)
        for name in predictors("falling") or ():
            if signs.setdefault(name, -1) == 1:
                raise InputError(f"{name!r} is both --rising and --falling. Choose one.")
        for name in set(signs) & set(dataset.X.select_dtypes("category")):
            raise InputError(f"{name!r} is a category, so it has no slope to rise or fall.")
        parameters = {
            "max_leaf_nodes": self.leaves,
            "max_terms": self.terms,
            "split_features": predictors("split_on"),
            "slope_features": predictors("slopes_on"),
            "slope_signs": signs or None,
        }
        return {name: value for name, value in parameters.items() if value is not None}


def _predictors(given: list[str], option: str, dataset: Dataset, table: Table) -> list[str]:
    """A date stands for all that was made of it, but only its days can rise or fall."""
    found, dates = [], dataset.provenance["dates"]
    made = {date_feature(name, part) for name, parts in dates.items() for part in parts}
    for entry in given:
        pieces = [entry] if entry in dataset.X else entry.split(",")
        found += [piece.strip() for piece in pieces if piece.strip() in made]
        rest = ",".join(piece for piece in pieces if piece.strip() not in made)
        for name in find_all(table, [rest]):
            parts = dates.get(name, ())[: 1 if option in ("rising", "falling") else None]
            found += [date_feature(name, part) for part in parts] or [name]
    for name in found:
        if name not in dataset.X:
            raise InputError(
                f"{_flag(option)} names {name!r}, which is not a predictor. Remove it."
            )
    return found


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")
