"""One offline page about a model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pilot.explain.effect_plot import plot_effects
from pilot.explain.outline import SingleTree
from pilot.explain.rules.highlights import highlights
from pilot.explain.rules.markup import export_html
from pilot.explain.rules.phrases import Phrases
from pilot.support.text import counted, significant

_SHOWN_FEATURES = 20
_KINDS = {
    "PilotCompactRegressor": "A compact linear model tree",
    "PilotRegressor": "A linear model tree",
    "PilotForestRegressor": "A forest",
    "PilotBoostingRegressor": "A boosted sum",
}


def export_page(
    model: Any,
    *,
    target: str | None = None,
    max_levels: int | None = 6,
    units: Mapping[str, str] | None = None,
) -> str:
    """A whole HTML page about any of the models. It has no script, and loads nothing.

    It has the importances; after `assess`, the error and a plot of predicted against actual; for a
    single tree, its rules; and for a compact tree, each feature's effect. Write it as UTF-8.

    Parameters
    ----------
    model : estimator
        Any fitted model of this package.
    target : str or None, default=None
        The name of what is predicted. None takes the name of the y that `assess` was given.
    max_levels : int or None, default=6
        How many levels a line may list. See `export_rules`.
    units : dict or None, default=None
        The units of features that stand for times. See `export_rules`.

    Returns
    -------
    str
        The page.
    """
    from pilot.support.style import house_style, render_page

    kinds = [_KINDS[base.__name__] for base in type(model).__mro__ if base.__name__ in _KINDS]
    if not kinds:
        raise TypeError(f"export_page takes a PILOT model; got {type(model).__name__}.")
    check_is_fitted(model)
    assessment = getattr(model, "assessment_", None)
    shares = model.feature_importances_
    points = np.reshape(assessment._record.points if assessment else [], (-1, 2))
    target = target or (assessment and assessment._record.target)
    ranked = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    names = model._feature_names()
    tree = ""
    most: list[str] = []
    if getattr(model, "_evidence", None):
        most = highlights(Phrases.of(model, max_levels, units, None))
    if isinstance(model, SingleTree):
        size = f"with {counted(len(model._outline().leaves()), 'rule')}"
        tree = export_html(model, target=target, max_levels=max_levels, units=units)
    else:
        size = f"of {counted(len(model.trees_), 'tree')}"
    with house_style():
        scatter = _predicted_against_actual(points, model._loss.is_log) if assessment else None
        effects = _effects(model, target, units) if hasattr(model, "effects") else None
    return render_page(
        Path(__file__).with_name("model.html.jinja"),
        title=f"A model of {target}" if target else "A PILOT model",
        summary=f"{kinds[0]} {size}. It uses {len(ranked)} of {counted(len(names), 'predictor')}.",
        highlights=most,
        loss=model._loss,
        assessment=assessment,
        scatter=scatter,
        shown=len(points),
        importances=[(names[k], shares[k]) for k in ranked[:_SHOWN_FEATURES]],
        rest=shares[ranked[_SHOWN_FEATURES:]].tolist(),
        effects=effects,
        tree=tree,
    )


def _effects(model: Any, target: str | None, units: Any) -> dict[str, Any] | None:
    """The picture of a compact tree's effects. One of an earlier release has none."""
    from matplotlib.figure import Figure

    from pilot.support.style import render

    effects = model.effects()
    if effects.std_error.isna().all() or not model.feature_importances_.any():
        return None
    picture = render(plot_effects(model, figure=Figure(), target=target, units=units))
    band = "The band is the range of the models of cross-validation." if "folds" in effects else ""
    if any(curve.std_errors is not None for curve in model._evidence.curves):
        band = "The band is two standard errors wide on either side."
    return {"picture": picture, "band": band}


def _predicted_against_actual(points: np.ndarray, is_log: bool) -> bytes:
    from matplotlib.figure import Figure

    from pilot.support.style import ACCENT, INK, plain_log_axis, render

    figure = Figure(figsize=(4.2, 4.2))
    is_log = is_log and points.min(initial=1) > 0
    axes = figure.add_subplot(**{"xscale": "log", "yscale": "log"} if is_log else {})
    opacity = float(np.clip(150 / (len(points) + 1), 0.3, 0.8))
    axes.scatter(points[:, 1], points[:, 0], 12, ACCENT, alpha=opacity, linewidths=0)
    ends = np.array([axes.get_xlim(), axes.get_ylim()])
    span = ends.min(), ends.max()
    axes.plot(span, span, color=INK, linewidth=0.8)
    axes.set(xlim=span, ylim=span, xlabel="Predicted", ylabel="Actual", aspect="equal")
    if is_log:
        plain_log_axis(axes.xaxis)
        plain_log_axis(axes.yaxis)
        axes.tick_params("x", rotation=30 if span[1] > 1e4 else 0)
        return render(figure)
    axes.locator_params(nbins=4 if len(significant(np.abs(span).max())) > 6 else 5)
    if 1e3 < np.abs(span).max() < 1e9 and span[1] - span[0] > 10:
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter("{x:,.0f}")
    return render(figure)
