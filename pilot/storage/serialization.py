"""Save and load models as JSON. docs/model-format.md describes the format."""

import json
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pilot.base import PilotModel, TreeSum
from pilot.boosting import PilotBoostingRegressor
from pilot.compact import PilotCompactRegressor
from pilot.encoding import Encoding
from pilot.forest import PilotForestRegressor
from pilot.inputs.parameters import check_parameters
from pilot.kernels.layout import MODELS, NODE
from pilot.regressor import PilotRegressor
from pilot.tree import LeafSummary, Tree

if TYPE_CHECKING:
    from pilot.storage.schema import SavedModel, SavedTree

_ESTIMATORS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        PilotRegressor,
        PilotCompactRegressor,
        PilotForestRegressor,
        PilotBoostingRegressor,
    )
}
_ATTRIBUTES = ("oob_score_", "oob_prediction_", "validation_errors_")
_UNBOUNDED = [-np.inf, np.inf]


def save(
    model: PilotModel, path: str | os.PathLike[str], *, metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a fitted model to a JSON file. A failure leaves an existing file as it was.

    `metadata` is any JSON of your own. `load` gives it back as the attribute ``metadata_``.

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
    from pilot.storage.schema import FORMAT, VERSION

    kinds = [name for name, kind in _ESTIMATORS.items() if isinstance(model, kind)]
    if not kinds:
        raise TypeError(f"save takes a PILOT model, then a path; got {type(model).__name__}.")
    check_is_fitted(model)
    fitted, encoding = model._sum(), model._encoding
    names = getattr(model, "feature_names_in_", [None] * model.n_features_in_)
    document = {
        "format": FORMAT,
        "format_version": VERSION,
        "estimator": kinds[0],
        "parameters": {
            name: _plain(getattr(model, name)) for name in _ESTIMATORS[kinds[0]]().get_params()
        },
        "attributes": {
            name: _plain(getattr(model, name)) for name in _ATTRIBUTES if hasattr(model, name)
        },
        "metadata": dict(getattr(model, "metadata_", {}) if metadata is None else metadata),
        "features": [_describe_feature(encoding, *own) for own in enumerate(names)],
        "constant": fitted.constant,
        "multiple": fitted.multiple,
        "floor": fitted.floor if np.isfinite(fitted.floor) else None,
        "opening": fitted.opening,
        "trees": list(map(_describe, fitted.trees)),
    }
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    _replace(Path(path), text.replace('{"model":', '\n{"model":') + "\n")


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote. No code is run, and a damaged file raises ValueError."""
    from pydantic import ValidationError

    from pilot.storage.schema import FORMAT, VERSION, SavedModel

    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is cut short, or is not a JSON model ({error}).") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a PILOT model. Name a file that save wrote.")
    if (version := document.get("format_version")) not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has format version {version!r}, and this release reads up to {VERSION}. "
            "A newer file needs a newer pilot-bench."
        )
    try:
        return _build(SavedModel.model_validate(document))
    except ValidationError as error:
        first = error.errors()[0]
        problem = " ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
    except (ValueError, TypeError) as error:
        problem = str(error).rstrip(".")
    raise ValueError(f"{path} is damaged: {problem}. Save the model again.")


def _plain(value: Any) -> Any:
    """A parameter as JSON. Generators and functions have none, and prediction needs neither."""
    if callable(value):
        return False
    if isinstance(value, Mapping):
        return {_plain(name): _plain(item) for name, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    if isinstance(value, np.random.RandomState) or value != value:
        return None
    return value.item() if isinstance(value, np.generic) else value


def _describe_feature(encoding: Encoding, index: int, name: str | None) -> dict[str, Any]:
    feature = {
        "name": name,
        "levels": encoding.levels.get(index),
        "fill": float(encoding.fill[index]),
    }
    if index in encoding.flags:
        feature["had_gaps"] = True
    if encoding.labels:
        feature["label"] = encoding.labels[index]
    return feature


def _describe(tree: Tree) -> dict[str, Any]:
    nodes, columns = [], {name: tree.nodes[name].tolist() for name in NODE.names or ()}
    for index, values in enumerate(zip(*columns.values(), strict=True)):
        own = dict(zip(columns, values, strict=True))
        model, keys = MODELS[own["model"]], ["value", "weight", "mean", "rss"]
        node: dict[str, Any] = {"model": model}
        if model != "con":
            node |= {"feature": own["feature"], "children": own["child"][: 1 + (model != "lin")]}
            keys.append("gain")
            if own["column"] != own["feature"]:
                node["on_gap"] = True
            if any(own["level_count"]):
                node["levels"] = [side.tolist() for side in tree.side_levels(index)]
                keys.append("unseen_side")
            else:
                node["range"] = _bounded([own["low"], own["high"]])
                keys += ["threshold"] * (model != "lin") + ["anchor", "slope"] * (model != "pcon")
        nodes.append(node | {key: own[key] for key in keys})
    limit = tree.limit if np.isfinite(tree.limit) else None
    saved: dict[str, Any] = {
        "centre": tree.centre,
        "limit": limit,
        "bounds": _bounded(tree.bounds),
        "nodes": nodes,
    }
    if tree.summary:
        features = np.unique(tree.nodes["feature"][tree.nodes["slope"].any(axis=1)])
        saved["summary"] = {
            "averages": tree.summary.averages.tolist(),
            "features": features.tolist(),
            "quantiles": tree.summary.quantiles[:, features].tolist(),
        }
    return saved


def _bounded(pair: Iterable[float]) -> list[float] | None:
    return None if list(pair) == _UNBOUNDED else list(pair)


def _build(saved: "SavedModel") -> PilotModel:
    check_parameters(saved.parameters)
    model = _ESTIMATORS[saved.estimator](**saved.parameters)
    if "node_models" in saved.parameters:
        model.node_models = tuple(model.node_models)
    if isinstance(signs := saved.parameters.get("slope_signs"), dict):  # JSON's keys are text.
        names = {feature.name for feature in saved.features}
        model.slope_signs = {key if key in names else int(key): v for key, v in signs.items()}
    model.n_features_in_, model.metadata_ = len(saved.features), saved.metadata
    if saved.features[0].name is not None:
        model.feature_names_in_ = np.array([feature.name for feature in saved.features], object)
    for name in set(_ATTRIBUTES) & set(saved.attributes):
        setattr(model, name, np.array(saved.attributes[name], float)[()])
    features = dict(enumerate(saved.features))
    model._encoding = encoding = Encoding(
        levels={k: tuple(own.levels) for k, own in features.items() if own.levels},
        fill=np.array([own.fill for own in saved.features]),
        gaps=tuple(k for k, own in features.items() if own.had_gaps),
        labels=tuple(own.label for own in saved.features if own.label is not None) or None,
    )
    trees = [_build_tree(tree, encoding) for tree in saved.trees]
    floor = -np.inf if saved.floor is None else saved.floor
    model._set_sum(TreeSum(saved.constant, saved.multiple, trees, floor, saved.opening))
    return model


def _build_tree(saved: "SavedTree", encoding: Encoding) -> Tree:
    nodes, sides = (
        np.zeros(len(saved.nodes), NODE),
        [node.levels or [[], []] for node in saved.nodes],
    )
    for name in set(NODE.names or ()) & set(type(saved.nodes[0]).model_fields) - {"model"}:
        nodes[name] = [getattr(node, name) for node in saved.nodes]
    nodes["column"] = [encoding.flags[n.feature] if n.on_gap else n.feature for n in saved.nodes]
    nodes["model"] = [MODELS.index(node.model) for node in saved.nodes]
    nodes["low"], nodes["high"] = np.array([node.range or _UNBOUNDED for node in saved.nodes]).T
    nodes["level_count"] = [[len(side) for side in pair] for pair in sides]
    levels = np.array([code for pair in sides for side in pair for code in side], np.int32)
    low, high = saved.bounds or _UNBOUNDED
    limit = np.inf if saved.limit is None else saved.limit
    summary = None
    if own := saved.summary:
        summary = LeafSummary(
            np.array(own.averages), np.zeros((len(own.averages), len(encoding.fill), 3))
        )
        if own.features:
            summary.quantiles[:, own.features] = own.quantiles
    return Tree.from_preorder(nodes, levels, saved.centre, limit, (low, high), summary)


def _replace(path: Path, text: str) -> None:
    path = path.resolve()  # A link stays a link.
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("w", encoding="ascii") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if temporary.exists():
            temporary.unlink()
