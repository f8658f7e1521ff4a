"""PILOT linear model trees, as scikit-learn estimators."""

from pilot.regressor import PilotRegressor

__version__ = "0.1.0"

__all__ = ["PilotRegressor"]
