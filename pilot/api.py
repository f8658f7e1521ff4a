"""The public names. `pilot` gives them as its own."""

from pilot.assessment.report import Assessment
from pilot.boosting import PilotBoostingRegressor
from pilot.compact import PilotCompactRegressor
from pilot.evaluation.report import Evaluation
from pilot.explain.diagram.export import export_graphviz, export_text
from pilot.explain.diagram.plot import plot_tree
from pilot.explain.effect_plot import plot_effects
from pilot.explain.page import export_page
from pilot.explain.rules.markup import export_html
from pilot.explain.rules.text import export_rules
from pilot.explain.sql.query import export_sql
from pilot.forest import PilotForestRegressor
from pilot.inputs.warnings import (
    ChanceSplitWarning,
    ColumnLabelWarning,
    NewGapsWarning,
    NumbersAsLevelsWarning,
    OutOfBagWarning,
    PilotWarning,
    UnseenLevelsWarning,
    WeightsAsCountsWarning,
)
from pilot.reestimation import reestimate
from pilot.regressor import PilotRegressor
from pilot.storage.serialization import load, save

__all__ = [
    "Assessment",
    "ChanceSplitWarning",
    "ColumnLabelWarning",
    "Evaluation",
    "NewGapsWarning",
    "NumbersAsLevelsWarning",
    "OutOfBagWarning",
    "PilotBoostingRegressor",
    "PilotCompactRegressor",
    "PilotForestRegressor",
    "PilotRegressor",
    "PilotWarning",
    "UnseenLevelsWarning",
    "WeightsAsCountsWarning",
    "export_graphviz",
    "export_html",
    "export_page",
    "export_rules",
    "export_sql",
    "export_text",
    "load",
    "plot_effects",
    "plot_tree",
    "reestimate",
    "save",
]
