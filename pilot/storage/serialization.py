"""Save and load models. docs/model-format.md describes the two forms."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sklearn.utils.validation import check_is_fitted

from pilot.base import PilotModel
from pilot.storage import binary_form, header, json_form
from pilot.support.files import write_through


def save(
    model: PilotModel, path: str | os.PathLike[str], *, metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a fitted model to a file. A failure leaves an existing file as it was.

    Parameters
    ----------
    model : estimator
        Any fitted model of this package.
    path : str or path-like
        The ending ``.pilot`` chooses a binary form, which suits ensembles: it is smaller, and opens
        much faster. Any other gives JSON.
    metadata : dict or None, default=None
        Any JSON of your own. `load` gives it back as the attribute ``metadata_``. None keeps what
        a loaded model has.

    Examples
    --------
    >>> import tempfile
    >>> from pilot import PilotRegressor, load, save
    >>> model = PilotRegressor().fit([[x] for x in range(20)], range(0, 60, 3))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(model, f"{folder}/model.json")
    ...     print(load(f"{folder}/model.json").predict([[2.5]]).round(6))
    [7.5]
    """
    kinds = [name for name, kind in header.ESTIMATORS.items() if isinstance(model, kind)]
    if not kinds:
        raise TypeError(f"save takes a PILOT model, then a path; got {type(model).__name__}.")
    check_is_fitted(model)
    metadata = getattr(model, "metadata_", {}) if metadata is None else metadata
    write = binary_form.write if Path(path).suffix.lower() == ".pilot" else json_form.write
    parts = write(header.describe(model, kinds[0], metadata), model._sum().trees)
    write_through({Path(path): parts})


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote, in this release or an earlier one. No code is run.

    Parameters
    ----------
    path : str or path-like
        The file, in either form.

    Returns
    -------
    estimator
        The fitted model.

    Raises
    ------
    ValueError
        If the file is damaged, is no saved model, or comes from a later release.
    """
    from pilot.storage.additions import attach, keep_trained_values, migrate_records
    from pilot.storage.schema import WithCounts, WithNodes

    content = Path(path).read_bytes()
    binary = None
    if content.startswith(binary_form.MAGIC):
        _check_version(path, binary_form.version_of(content), binary_form.VERSION)
        with _reporting_damage(path):
            binary = binary_form.Reader(content)
    try:
        document = json.loads(binary.header if binary else content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is cut short, or is not a JSON model ({error}).") from None
    if not isinstance(document, dict) or document.get("format") != header.FORMAT:
        raise ValueError(f"{path} is not a PILOT model. Name a file that save wrote.")
    _check_version(path, document.get("format_version"), header.VERSION)
    with _reporting_damage(path):
        saved: Any = (WithCounts if binary else WithNodes).model_validate(document)
        encoding = header.encoding_of(saved)
        trees = []
        for number, tree in enumerate(saved.trees):
            name = f"tree {number}"
            if binary:
                nodes, levels = binary.tree(tree.nodes)
            else:
                nodes, levels = json_form.read_nodes(tree.nodes, encoding, name)
            trees.append(header.build_tree(tree, nodes, levels, encoding, name))
        if binary:
            binary.finish()
        model = header.build(saved, encoding, trees)
        if saved.format_version < 4:
            migrate_records(model)
        else:
            attach(
                model, {"source": saved.source, "loss": saved.loss, "assessment": saved.assessment}
            )
        keep_trained_values(model)
        return model


def _check_version(path: object, version: Any, newest: int) -> None:
    if version not in range(1, newest + 1):
        raise ValueError(
            f"{path} has format version {version!r}, and this release reads up to {newest}. "
            "A newer file needs a newer pilot-bench."
        )


@contextmanager
def _reporting_damage(path: object) -> Iterator[None]:
    from pydantic import ValidationError

    try:
        yield
        return
    except ValidationError as error:
        first = error.errors()[0]
        problem = " ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
    except (ValueError, TypeError) as error:
        problem = str(error).rstrip(".")
    raise ValueError(f"{path} is damaged: {problem}. Save the model again.")
