"""One offline page about a saved model."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.modelling.assessment.record import HeldOutRecord
from experiments.modelling.saved import is_one_tree
from experiments.modelling.summary import importances, usage_note
from pilot import export_html, plot_effects
from pilot.support.pages import render_page
from pilot.support.plotting import ACCENT, INK, house_style, render
from pilot.support.text import counted, significant

_SHOWN_FEATURES = 20
_KINDS = {
    "PilotCompactRegressor": "A compact linear model tree",
    "PilotRegressor": "A linear model tree",
    "PilotForestRegressor": "A forest",
    "PilotBoostingRegressor": "A boosted sum",
}


def model_page(model: Any, held_out: HeldOutRecord | None, wording: dict[str, Any]) -> str:
    """`wording` holds arguments of `export_html`."""
    used, is_tree = importances(model), is_one_tree(model)
    size = (
        f"with {counted(model.get_n_leaves(), 'rule')}"
        if is_tree
        else f"of {counted(len(model.trees_), 'tree')}"
    )
    return render_page(
        Path(__file__).with_name("model.html.jinja"),
        title=f"A model of {wording['target']}" if "target" in wording else "A PILOT model",
        summary=f"{_KINDS[type(model).__name__]} {size}. {usage_note(model)}",
        held_out=held_out,
        scatter=held_out and _predicted_against_actual(np.array(held_out.points).reshape(-1, 2)),
        importances=used[:_SHOWN_FEATURES],
        rest=[share for _, share in used[_SHOWN_FEATURES:]],
        effects=_effects(model, wording) if hasattr(model, "effects") else None,
        tree=export_html(model, **wording) if is_tree else "",
    )


@house_style()
def _effects(model: Any, wording: dict[str, Any]) -> dict[str, Any] | None:
    """The picture of a compact tree's effects. One of an earlier release has none."""
    effects = model.effects()
    if effects.std_error.isna().all() or not model.feature_importances_.any():
        return None
    names = {key: wording[key] for key in ("target", "units") if key in wording}
    picture = render(plot_effects(model, figure=Figure(), **names))
    return {"picture": picture, "has_folds": "folds" in effects}


@house_style()
def _predicted_against_actual(points: np.ndarray) -> bytes:
    figure = Figure(figsize=(4.2, 4.2))
    axes = figure.subplots()
    faint = float(np.clip(150 / (len(points) + 1), 0.3, 0.8))
    axes.scatter(points[:, 1], points[:, 0], 12, ACCENT, alpha=faint, linewidths=0)
    ends = np.array([axes.get_xlim(), axes.get_ylim()])
    span = ends.min(), ends.max()
    axes.plot(span, span, color=INK, linewidth=0.8)
    axes.set(xlim=span, ylim=span, xlabel="Predicted", ylabel="Actual", aspect="equal")
    axes.locator_params(nbins=4 if len(significant(np.abs(span).max())) > 6 else 5)
    if 1e3 < np.abs(span).max() < 1e9 and span[1] - span[0] > 10:
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter("{x:,.0f}")
    return render(figure)
