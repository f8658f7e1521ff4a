"""PILOT linear model trees, as scikit-learn estimators. The names here are the public ones."""

from pilot.boosting import PilotBoostingRegressor
from pilot.compact import PilotCompactRegressor
from pilot.explain.export import export_graphviz, export_text
from pilot.explain.markup import export_html
from pilot.explain.plot import plot_tree
from pilot.explain.rules import export_rules
from pilot.explain.sql import export_sql
from pilot.forest import PilotForestRegressor
from pilot.regressor import PilotRegressor
from pilot.storage.serialization import load, save

__version__ = "0.1.0"

__all__ = [
    "PilotBoostingRegressor",
    "PilotCompactRegressor",
    "PilotForestRegressor",
    "PilotRegressor",
    "export_graphviz",
    "export_html",
    "export_rules",
    "export_sql",
    "export_text",
    "load",
    "plot_tree",
    "save",
]
