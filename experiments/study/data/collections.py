"""Two benchmarks whose files are pinned, so that their published errors can stand beside ours."""

from functools import cache
from pathlib import Path
from typing import Any

from experiments.preparation.recipe import Recipe
from experiments.reading.options import ReadOptions
from experiments.study.data.specs import FOLD_COLUMN, DatasetSpec, DataSource
from experiments.support.documents import load_yaml
from experiments.support.errors import suggest
from experiments.support.files import sha256

COLLECTIONS = ("pmlb", "claritree")
_GITHUB = "https://raw.githubusercontent.com"
# PMLB's later commits keep the files in Git LFS.
_PMLB = f"{_GITHUB}/EpistasisLab/pmlb/b63dd802baf7084bd815f9b4be847fcd5a61b713/datasets"
_CLARITREE = f"{_GITHUB}/Yixiao-Wang-Stats/CLARITree/4397f8dbc8b63751777e7918b89972e793796dfd/data"
_FEW_VALUES = 5  # The PILOT authors take a column with fewer for a category.
_AS_IT_IS = ReadOptions(header_row=1, keep_rows=True)


@cache
def members(collection: str) -> dict[str, Any]:
    return load_yaml(Path(__file__).with_name("collections.yaml"))[collection]


def member_named(collection: str, given: str) -> str:
    """A member's own name, from that in any letter case, or from a PMLB name without its number."""
    names = {name.lower(): name for name in members(collection)}
    short = [name for key, name in names.items() if key.partition("_")[2] == given.lower()]
    if given.lower() in names:
        return names[given.lower()]
    if collection == "pmlb" and len(short) == 1:
        return short[0]
    raise ValueError(
        f"{collection} has no pinned data set {given!r}. {suggest(given, short or names.values())} "
        "For another file, give its url and sha256."
    )


def title_of(collection: str, name: str) -> str:
    """Some of CLARITree's tasks are named like built-in data sets, but are other tables."""
    return name if collection == "pmlb" else f"{collection}-{name}"


def member_spec(collection: str, name: str) -> DatasetSpec:
    facts = members(collection)[name]
    original = facts.get("near_copy_of")
    shared = {
        "title": title_of(collection, name),
        "folder": collection,
        "read": _AS_IT_IS,
        "shape": facts["shape"],
        "near_copy_of": title_of(collection, original).lower() if original else facts.get("paper"),
    }
    if collection == "pmlb":
        return DatasetSpec(
            **shared,
            origin="PMLB",
            credit="Olson et al. (2017), Romano et al. (2021)",
            licence="MIT",
            part="Friedman's simulations" if "_fri_" in name else "",
            file=f"{name}.tsv.gz",
            sha256=facts["sha256"],
            sources=(DataSource(url=f"{_PMLB}/{name}/{name}.tsv.gz"),),
            recipe=Recipe(target="target", categorical_below=_FEW_VALUES),
        )
    file = f"{name}/splits/outer_{{fold}}/test.csv"
    return DatasetSpec(
        **shared,
        origin="CLARITree",
        credit="From UCI or Kaggle, as prepared for CLARITree (ICML 2026)",
        licence="MIT, and the table's own",
        file=file,
        fold_checksums=facts["sha256"],
        sha256=sha256("".join(facts["sha256"]).encode()),
        sources=(DataSource(url=f"{_CLARITREE}/{file}"),),
        recipe=Recipe(target=facts["target"], fold=FOLD_COLUMN),
    )


def pinned_spec(name: str) -> DatasetSpec | None:
    """By the name that a member has in a results folder."""
    for collection in COLLECTIONS:
        for member in members(collection):
            if title_of(collection, member).lower() == name:
                return member_spec(collection, member)
    return None


def with_collections_expanded(entries: list[Any]) -> list[Any]:
    """Replace `{pmlb: all}`, or a list of names, by an entry for each data set."""
    expanded = []
    for entry in entries:
        key, names = next(iter(entry.items())) if _has_one_key(entry) else ("", None)
        collection = str(key).strip().lower()
        if collection in COLLECTIONS and str(names).strip().lower() == "all":
            names = list(members(collection))
        if collection in COLLECTIONS and isinstance(names, list):
            expanded += [{collection: name} for name in names]
        else:
            expanded.append(entry)
    return expanded


def _has_one_key(entry: Any) -> bool:
    return isinstance(entry, dict) and len(entry) == 1
