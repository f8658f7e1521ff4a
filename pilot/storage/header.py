"""The header of a saved model: everything but its nodes. The JSON and the binary form share it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pilot.base import PilotModel
from pilot.boosting import PilotBoostingRegressor
from pilot.compact import PilotCompactRegressor
from pilot.encoding import Encoding
from pilot.evidence import Curve, Evidence, Revision
from pilot.forest import PilotForestRegressor
from pilot.inputs.parameters import check_parameters
from pilot.inputs.source import Source
from pilot.kernels.layout import CON, Array
from pilot.loss import Loss
from pilot.regressor import PilotRegressor
from pilot.storage.validation import check_evidence, check_lines, check_nodes
from pilot.tree import LeafSummary, Tree, TreeSum

if TYPE_CHECKING:
    from pilot.storage.schema import SavedEvidence, SavedModel, SavedTree

FORMAT = "pilot-model"
VERSION = 5
UNBOUNDED = [-np.inf, np.inf]
ESTIMATORS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        PilotRegressor,
        PilotCompactRegressor,
        PilotForestRegressor,
        PilotBoostingRegressor,
    )
}
_RANGES = ("data_min_", "data_max_", "target_range_")
_ATTRIBUTES = ("oob_score_", "oob_prediction_", "validation_errors_", *_RANGES)
# The leaves' summary is stored among the attributes, where a reader of version 1 ignores it.
_SUMMARY = ("leaf_averages", "leaf_features", "leaf_quantiles")
# The parameters that came with format versions 2, 4 and 5.
_PARAMETERS_OF_2 = ("level_penalty", "weight_type", "verbose", "start", "criterion")
_PARAMETERS_OF_4 = {
    "date_features",
    "missing_values",
    "matching",
    "loss",
    "quantile",
    "exposure",
    "approximate",
}
_PARAMETERS_OF_5 = ("bends", "firm_only")


def describe(model: PilotModel, estimator: str, metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The model's header, in the lowest format version that can hold it."""
    fitted = model._sum()
    encoding = model._encoding
    names = getattr(model, "feature_names_in_", [None] * model.n_features_in_)
    defaults = ESTIMATORS[estimator]().get_params()
    parameters = {name: _plain(getattr(model, name)) for name in defaults}
    attributes = {name: getattr(model, name) for name in _ATTRIBUTES if hasattr(model, name)}
    header = {
        "format": FORMAT,
        "format_version": VERSION,
        "estimator": estimator,
        "parameters": parameters,
        "attributes": _plain(attributes | _describe_summary(fitted.trees[0])),
        "metadata": dict(metadata),
        "features": [_describe_feature(encoding, *feature) for feature in enumerate(names)],
        "constant": fitted.constant,
        "multiple": fitted.multiple,
        "trees": list(map(_describe_tree, fitted.trees)),
    }
    of_boosting = {
        "floor": fitted.floor if np.isfinite(fitted.floor) else None,
        "opening": fitted.n_initial_trees,
    }
    evidence = getattr(model, "_evidence", None)
    if evidence:
        header["evidence"] = _describe_evidence(evidence)
    assessment = getattr(model, "assessment_", None)
    parameters_of_4 = _PARAMETERS_OF_4 & set(defaults)
    needs_version_5 = (
        (evidence and evidence.rows is not None)
        or (assessment and assessment._record.profile)
        or any(map(parameters.get, _PARAMETERS_OF_5))
    )
    if not needs_version_5:
        header["format_version"] = 4
        for name in _PARAMETERS_OF_5:
            parameters.pop(name, None)
    needs_version_4 = (
        needs_version_5
        or assessment
        or encoding.ordered
        or encoding.source != Source()
        or model._loss != Loss()
        or any(parameters[name] != _plain(defaults[name]) for name in parameters_of_4)
    )
    if needs_version_4:
        header["source"] = _plain(asdict(encoding.source))
        header["loss"] = _plain(asdict(model._loss))
        if assessment:
            header["assessment"] = _plain(asdict(assessment._record))
            if not assessment._record.profile:
                del header["assessment"]["profile"]
        return header | of_boosting

    for name in parameters_of_4:
        del parameters[name]
    if evidence:
        return header | {"format_version": 3}

    if parameters.get("max_size") == "auto":  # A compact tree of version 2 had no such parameter.
        del parameters["max_size"]
    needs_version_2 = (
        estimator == "PilotCompactRegressor"
        or encoding.gaps
        or encoding.labels
        or fitted.floor != -np.inf
        or fitted.n_initial_trees
        or "auto" in (parameters.get("validation_fraction"), parameters.get("subsample"))
        or any(parameters.get(name) != defaults.get(name) for name in _PARAMETERS_OF_2)
    )
    if needs_version_2:
        return header | {"format_version": 2} | of_boosting

    for name in _PARAMETERS_OF_2:
        parameters.pop(name, None)
    return header | {"format_version": 1}


def bounded(pair: Iterable[float]) -> list[float | None] | None:
    """A range for JSON, which has no infinity: None if it is unbounded, or for an open end."""
    ends = [end if math.isfinite(end) else None for end in pair]
    return None if ends == [None, None] else ends


def _plain(value: Any) -> Any:
    """A value as JSON holds it.

    A function or a generator is dropped, since no prediction needs it.
    """
    if callable(value):
        return False
    if isinstance(value, Mapping):
        return {_plain(name): _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and not np.isnan(value).any():
        return value.tolist()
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
    if index in encoding.ordered:
        feature["order"] = encoding.ordered[index]
    if encoding.labels:
        feature["label"] = encoding.labels[index]
    return feature


def _describe_tree(tree: Tree) -> dict[str, Any]:
    limit = tree.limit if np.isfinite(tree.limit) else None
    return {"centre": tree.centre, "limit": limit, "bounds": bounded(tree.bounds)}


def _describe_summary(tree: Tree) -> dict[str, Array]:
    if not tree.summary:
        return {}
    features = np.unique(tree.nodes["feature"][tree.nodes["slope"].any(axis=1)])
    parts = tree.summary.averages, features, tree.summary.quantiles[:, features].ravel()
    return dict(zip(_SUMMARY, parts, strict=True))


def _describe_evidence(evidence: Evidence) -> dict[str, Any]:
    def described(fields: dict[str, Any]) -> dict[str, Any]:
        """The fields of version 5 are left out where an older model has none."""
        return {key: value for key, value in fields.items() if value is not None or key == "folds"}

    curves = [described(curve._asdict()) for curve in evidence.curves]
    revision = evidence.revision and evidence.revision._asdict()
    return _plain(described(vars(evidence) | {"curves": curves, "revision": revision}))


def encoding_of(saved: "SavedModel[Any]") -> Encoding:
    features = dict(enumerate(saved.features))
    return Encoding(
        levels={k: tuple(feature.levels) for k, feature in features.items() if feature.levels},
        fill=np.array([feature.fill for feature in saved.features]),
        gaps=tuple(k for k, feature in features.items() if feature.had_gaps),
        labels=tuple(feature.label for feature in saved.features if feature.label is not None)
        or None,
        ordered={k: tuple(feature.order) for k, feature in features.items() if feature.order},
    )


def build_tree(
    saved: "SavedTree[Any]", nodes: Array, levels: Array, encoding: Encoding, name: str
) -> Tree:
    check_nodes(nodes, levels, encoding, name)
    nodes["feature"] = np.append(encoding.owners, -1)[nodes["column"]]
    ends = np.array(saved.bounds or UNBOUNDED, float)
    low, high = np.where(np.isnan(ends), UNBOUNDED, ends).tolist()
    limit = np.inf if saved.limit is None else saved.limit
    return Tree.from_preorder(nodes, levels, saved.centre, limit, (low, high))


def build(saved: "SavedModel[Any]", encoding: Encoding, trees: list[Tree]) -> PilotModel:
    """The fitted estimator that a header and its trees describe."""
    check_parameters(saved.parameters)
    model = ESTIMATORS[saved.estimator](**saved.parameters)
    if "node_models" in saved.parameters:
        model.node_models = tuple(model.node_models)
    model.missing_values = tuple(model.missing_values)
    # JSON has turned its indices into text.
    signs = saved.parameters.get("slope_signs")
    if isinstance(signs, dict):
        names = {feature.name for feature in saved.features}
        is_index = {key: key not in names and key.lstrip("-").isdecimal() for key in signs}
        model.slope_signs = {int(key) if is_index[key] else key: v for key, v in signs.items()}
    model.n_features_in_ = len(saved.features)
    model.metadata_ = saved.metadata
    if saved.features[0].name is not None:
        model.feature_names_in_ = np.array([feature.name for feature in saved.features], object)
    for name in set(_ATTRIBUTES) & set(saved.attributes):
        setattr(model, name, np.array(saved.attributes[name], float)[()])
    shapes = [np.shape(getattr(model, name)) for name in _RANGES if hasattr(model, name)]
    if shapes not in ([], [encoding.fill.shape, encoding.fill.shape, (2,)]):
        raise ValueError("its training ranges are not those of its features")
    trees[0] = replace(trees[0], summary=_summary(saved, trees[0]))
    floor = -np.inf if saved.floor is None else saved.floor
    if saved.evidence:
        model._evidence = _evidence(saved.evidence)
        check_evidence(model._evidence, trees[0], encoding, saved.estimator)
    elif any(tree.is_step.any() or tree.is_piece.any() for tree in trees):
        raise ValueError("it has a step or a curve, but is no compact tree with its evidence")
    model._encoding = encoding
    model._set_sum(TreeSum(saved.constant, saved.multiple, trees, floor, saved.opening))
    if saved.evidence:
        check_lines(model)
    return model


def _evidence(saved: "SavedEvidence") -> Evidence:
    def array(values: list[Any] | None) -> Array | None:
        return None if values is None else np.array(values)

    curves = tuple(
        Curve(
            curve.feature,
            np.array(curve.grid, float),
            np.array(curve.values, float),
            np.array(curve.shares, float),
            np.array(curve.folds, float).reshape(len(curve.folds), len(curve.grid)),
            array(curve.std_errors),
        )
        for curve in saved.curves
    )
    revision = None
    if saved.revision:
        fields = saved.revision.model_dump()
        arrays = "ends", "is_set", "is_fixed", "offsets", "start"
        fields |= {name: np.array(fields[name]) for name in arrays}
        revision = Revision(**fields)
    return Evidence(
        std_errors=np.array(saved.std_errors),
        is_clear=np.array(saved.is_clear),
        curves=curves,
        n_folds=saved.n_folds,
        folds=array(saved.folds),
        rows=array(saved.rows),
        rule_means=array(saved.rule_means),
        line_errors=array(saved.line_errors),
        line_rows=array(saved.line_rows),
        revision=revision,
    )


def _summary(saved: "SavedModel[Any]", tree: Tree) -> LeafSummary | None:
    """The leaves' summary, which is stored either with the first tree or among the attributes."""
    nested = saved.trees[0].summary
    width = len(saved.features)
    parts = [nested.averages, nested.features, nested.quantiles] if nested else []
    parts = parts or [saved.attributes[name] for name in _SUMMARY if name in saved.attributes]
    if not parts:
        return None
    averages, features, quantiles = (np.array(part, float).ravel() for part in parts)
    leaves = np.count_nonzero(tree.nodes["model"] == CON)
    if (
        (len(averages), len(quantiles)) != (leaves, 3 * leaves * len(features))
        or not np.isin(features, range(width)).all()
        or np.isnan(averages.sum() + quantiles.sum())
    ):
        raise ValueError("its summary is not of its leaves")
    summary = LeafSummary(averages, np.zeros((leaves, width, 3)))
    summary.quantiles[:, features.astype(int)] = quantiles.reshape(leaves, len(features), 3)
    return summary
