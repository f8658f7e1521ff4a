"""OpenML's routes on a loopback server."""

import hashlib

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

API = "/api/v1/xml"


def element(tag, content, name=None):
    """`content` is text, or a dict of children, in which a list repeats its tag."""
    if isinstance(content, dict):
        content = "".join(
            element(key.partition(" ")[0], value, key.partition(" ")[2])
            for key, given in content.items()
            for value in (given if type(given) is list else [given])
        )
    attribute = f' name="{name}"' if name else ""
    return f"<oml:{tag}{attribute}>{content}</oml:{tag}>"


def xml(tag, fields):
    return element(tag, fields).replace(">", ' xmlns:oml="http://openml.org/openml">', 1).encode()


def refusal(code, message):
    return 412, xml("error", {"code": code, "message": message})


def as_arff(frame):
    kinds = {
        name: "{" + ",".join(f"'{level}'" for level in column.cat.categories) + "}"
        for name, column in frame.select_dtypes("category").items()
    }
    names = "".join(f"@attribute '{name}' {kinds.get(name, 'numeric')}\n" for name in frame)
    rows = frame.to_csv(header=False, index=False, na_rep="?", lineterminator="\n")
    return f"@relation r\n{names}@data\n{rows}".encode()


def split_lines(rows, folds, repeats=1):
    """One fold is a hold-out of a third. The lines of a fold are shuffled, as OpenML's are."""
    lines = []
    for repeat in range(repeats):
        parts = KFold(folds if folds > 1 else 3, shuffle=True, random_state=repeat + 7)
        for fold, (_, test) in zip(range(folds), parts.split(range(rows)), strict=False):
            for row in np.random.default_rng(fold).permutation(rows):
                lines.append(("TEST" if row in test else "TRAIN", row, repeat, fold))
    return pd.DataFrame(lines, columns=["type", "rowid", "repeat", "fold"])


class OpenML:
    def __init__(self, server):
        self.server = server

    def dataset(self, number, arff, **changes):
        url = self.server.url
        fields = {"id": number, "name": "r", "version": 1, "format": "ARFF"}
        fields |= {"url": f"{url}/{number}.arff", "parquet_url": f"{url}/{number}.pq"}
        fields |= {"md5_checksum": hashlib.md5(arff).hexdigest(), "default_target_attribute": "y"}
        self.server.routes[f"{API}/data/{number}"] = [xml("data_set_description", fields | changes)]
        self.server.routes[f"/{number}.arff"] = [arff]

    def task(self, number, frame, folds, repeats=1, target="y", kind=2, **description):
        """A task on a data set of the same number. Return the lines of its split file."""
        self.dataset(number, as_arff(frame), **description)
        procedure = {"type": "crossvalidation" if folds > 1 else "holdout"}
        procedure |= {"data_splits_url": f"{self.server.url}/{number}.splits"}
        procedure |= {"parameter number_repeats": repeats}
        procedure |= {"parameter number_folds": folds if folds > 1 else ""}
        fields = {"task_id": number, "task_type_id": kind}
        fields |= {"task_type": "Supervised " + ("Regression" if kind == 2 else "Classification")}
        fields["input source_data"] = {
            "data_set": {"data_set_id": number, "target_feature": target}
        }
        fields["input estimation_procedure"] = {"estimation_procedure": procedure}
        self.server.routes[f"{API}/task/{number}"] = [xml("task", fields)]
        return self.splits(number, split_lines(len(frame), folds, repeats))

    def splits(self, number, lines):
        arff = as_arff(lines.astype({"type": "category"}))
        self.server.routes[f"/{number}.splits"] = [arff]
        return lines

    def suite(self, number, tasks):
        fields = {"id": 9, "main_entity_type": "task", "name": "S", "description": "Q & A"}
        fields |= {"status": "active", "creation_date": "2023-01-01T00:00:00", "creator": 1}
        self.server.routes[f"{API}/study/{number}"] = [
            xml("study", fields | {"tasks": {"task_id": tasks}})
        ]
