"""What every estimator can tell of itself: its test error, its intervals, and unusual rows."""

import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from pilot.assessment.cross_validation import OutOfFold, cross_validate, summarise
from pilot.assessment.folds import AssessedRows, FoldScheme
from pilot.assessment.ranges import clipped_on_their_paths, widest_ranges
from pilot.assessment.report import Assessment
from pilot.assessment.spread import USUAL_LEVEL
from pilot.base import PilotModel, all_or_nothing
from pilot.encoding import EncodedRows
from pilot.evaluation.inspector import Inspector
from pilot.evaluation.parts import PERIODS, by_column, dividing_column
from pilot.evaluation.report import Evaluation
from pilot.fitting.progress import progress_for
from pilot.inputs.columns import as_table
from pilot.inputs.grouping import Grouping
from pilot.inputs.parameters import check_choice, check_count
from pilot.inputs.spelling import UNSEEN
from pilot.inputs.target import check_target, check_weights, target_label, warn_if_weights
from pilot.kernels.layout import Array, Floats

_FEWEST_FOR_INTERVALS = 9  # Test rows, for the usual level.


class AssessedModel(PilotModel):
    # With more rows, `assess` tests on one fold, which then estimates the error well enough.
    _most_rows_for_folds = 3000

    @all_or_nothing
    def assess(
        self,
        X: Any,
        y: Any,
        groups: Any = None,
        time: Any = None,
        sample_weight: Any = None,
        *,
        folds: int | None = None,
        random_state: int = 42,
    ) -> Assessment:
        """Cross-validate the model's settings, and keep what `predict_interval` needs.

        A fitted model's predictions do not change. An unfitted one is first fitted on all the rows.
        The result stays on the model as ``assessment_`` until the next `fit`, and is saved with it.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The training rows. A DataFrame may hold categories, text, dates and missing values.
        y : array-like of shape (n_samples,)
            The target, without missing values.
        groups : array-like of shape (n_samples,), str or None, default=None
            Each row's group, or the name of that column of X. Rows of one group stay in one fold.
            Without groups or time, copies of a row do.
        time : array-like of shape (n_samples,), str or None, default=None
            Numbers or dates, or the name of that column of X. The test rows are then always later
            than the training rows. Groups and time also go to the folds' `fit`, if it takes them.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            The weights count in the fits, the errors and the intervals.
        folds : int or None, default=None
            The number of folds; 1 tests on a single fifth. None is 5, or 1 beyond 3,000 rows for an
            ensemble, 20,000 for `PilotRegressor` and 50,000 for the compact tree.
        random_state : int, default=42
            Seeds the folds.

        Returns
        -------
        Assessment
            The error on the test rows, beside those of a linear model and of a constant.
        """
        table = as_table(X, self)
        grouping = Grouping.of(table, groups, time)
        if sample_weight is None:
            warn_if_weights(groups, self._total_weight)
        check_count("random_state", random_state, 0)
        if not self.__sklearn_is_fitted__():
            self.fit(X, y, sample_weight, **self._fit_arguments(grouping))

        data, kept = self._assessed_rows(self._encode(table), y, sample_weight, grouping)
        self._loss.check(data.y, target_label(y))

        scheme = FoldScheme.choose(
            data.X, data.y, data.grouping, folds, self._most_rows_for_folds, random_state
        )
        out_of_fold = self._cross_validate(data, scheme)
        record = summarise(
            data,
            out_of_fold,
            scheme,
            self._describe_folds(scheme),
            self.feature_importances_,
            predict=lambda values: self._predict(self._encoding.impute(values)),
        )
        scores = [self._optimism * score for score in record.calibration.scores]
        calibration = replace(record.calibration, scores=scores)
        record = replace(record, target=_name_of(y), calibration=calibration)
        predictions = np.full(len(table), np.nan)
        predictions[kept[out_of_fold.rows]] = out_of_fold.model
        self.assessment_ = Assessment(record, predictions)
        return self.assessment_

    def evaluate(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        by: Any = None,
        period: str | None = None,
        groups: Any = None,
    ) -> Evaluation:
        """Check the model on new outcomes: does it still hold, and where does it not?

        The model is not changed. After `assess`, the new rows are compared with its test rows, also
        in parts of each important feature. Without, only actual and expected are compared.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows that the model has not seen, with the same columns as in training.
        y : array-like of shape (n_samples,)
            Their outcomes, without missing values.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            The rows' weights in all the figures.
        by : str, array-like of shape (n_samples,) or None, default=None
            Also give the figures by this column of X, which the model need not have, or by these
            values. Dates are divided into periods, and a number with many values into tenths.
        period : {"day", "week", "month", "quarter", "year"} or None, default=None
            For dates in `by`. None takes the shortest that gives at most 15 parts.
        groups : array-like of shape (n_samples,), str or None, default=None
            Each row's group, or the name of that column of X. Chance explains more where the rows
            of a group err together.

        Returns
        -------
        Evaluation
            The verdict, the error, and actual against expected.
        """
        check_is_fitted(self)
        if period is not None:
            check_choice("period", period, tuple(PERIODS))
            if by is None:
                raise ValueError("A period divides the dates in by. Give by, or leave it out.")
        table: Any = as_table(X, self)
        grouping = Grouping.of(table, groups, None)
        names = self._feature_names()
        column = None
        if by is not None:
            column = dividing_column(table, by, self._encoding, names, self.matching)
        if column is not None and column.name == _name_of(y):
            raise ValueError(
                f"{column.name!r} is the outcome, and high outcomes lie above any model's "
                "predictions. Divide by another column; the tenths of the prediction come anyway."
            )
        own = {*names, *self.date_parts_}
        if others := {name for name in (by, groups) if isinstance(name, str)} - own:
            table = table.drop(columns=others)
        rows = self._encode(table)
        data, kept = self._assessed_rows(rows, y, sample_weight, grouping)
        self._loss.check(data.y, target_label(y))
        rows = rows.take(kept)
        assessment = getattr(self, "assessment_", None)
        intervals = None
        if assessment and assessment._record.calibration.rows >= _FEWEST_FOR_INTERVALS:
            with warnings.catch_warnings(action="ignore"):  # The result counts the unusual rows.
                intervals = self.predict_interval(rows, USUAL_LEVEL)
        inspector = Inspector(
            data=data,
            predictions=self._predict(rows.matrix),
            intervals=intervals,
            unusual=self.outside_training(rows),
            by=None if column is None else by_column(str(column.name), column.iloc[kept], period),
            assessment=assessment,
            optimism=self._optimism,
            training_rows=float(self._sum().trees[0].nodes["weight"][0]),
        )
        return inspector.evaluation(_name_of(y) or (assessment and assessment._record.target))

    def predict_interval(self, X: Any, level: float = 0.9) -> Floats:
        """The intervals that hold a share `level` of the true values. Call `assess` first.

        They are wider where the test errors were larger, and for missing or unseen values. Their
        two sides may differ. If no training target is negative, they stop at zero.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows with the same columns as in training.
        level : float, default=0.9
            The share of the true values that the intervals are to hold.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The lower and the upper end.
        """
        if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
            raise ValueError(f"level must be a share between 0 and 1, such as 0.9; got {level!r}.")
        check_is_fitted(
            self,
            "assessment_",
            msg="Intervals need this %(name)s's errors on unseen rows. Call assess(X, y) with its "
            "training rows first.",
        )
        rows = self._encode(X)
        values = rows.values
        for feature, count in enumerate(self._new_gaps(values).sum(axis=0).tolist()):
            if count:
                self._warn_of_new_gaps(feature, count, len(values))
        predictions = self._predict(rows.matrix)
        is_unseen = (values == UNSEEN) & self._is_level()
        ends = self.assessment_._record.calibration.ends(
            float(level), values, is_unseen, predictions
        )
        if hasattr(self, "target_range_") and self.target_range_[0] >= 0:
            ends[:, 0] = np.where(predictions >= 0, np.maximum(ends[:, 0], 0), ends[:, 0])
        return ends

    def outside_training(self, X: Any, *, by_leaf: bool = False) -> pd.DataFrame:
        """Mark the values that are unlike any in training, in the features that the model uses.

        ``.any(axis=1)`` of the result tells which rows have one. Their predictions rest on no
        training row, and their intervals may hold less than they say.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows with the same columns as in training.
        by_leaf : bool, default=False
            For a single tree, also mark numbers that are in range, but are clipped in their leaf.

        Returns
        -------
        DataFrame of bool
            A row for each of X, and a column for each reason and feature. The reasons are
            ``"range"``, for a number beyond the training range, ``"level"``, for an unseen level,
            ``"gap"``, for a missing value where training had none, and with `by_leaf` ``"leaf"``.
        """
        rows = self._encode(X)
        values = rows.values
        low, high = self._training_ranges()
        marks = {
            "range": ((values < low) | (values > high)) & ~self._is_level(),
            "level": (values == UNSEEN) & self._is_level(),
            "gap": self._new_gaps(values),
        }
        if by_leaf and hasattr(self, "tree_"):
            is_clipped = clipped_on_their_paths(self.tree_, values, self.tree_.apply(rows.matrix))
            marks["leaf"] = is_clipped & ~marks["range"] & ~marks["level"]
        elif by_leaf:
            marks["leaf"] = np.zeros(values.shape, bool)
        is_judged = self._is_used() & (np.arange(self.n_features_in_) != self._loss.exposure)
        cells = np.hstack([marked & is_judged for marked in marks.values()])
        columns = pd.MultiIndex.from_product([list(marks), self._feature_names()])
        return pd.DataFrame(cells, rows.index, columns.set_names(["reason", "feature"]))

    def _assessed_rows(
        self, rows: EncodedRows, y: Any, sample_weight: Any, grouping: Grouping
    ) -> tuple[AssessedRows, Array]:
        """The rows of positive weight, and their indices."""
        weight = check_weights(sample_weight, len(rows.values))
        target = check_target(y, len(rows.values))
        kept = np.arange(len(target)) if weight is None else np.flatnonzero(weight)
        data = AssessedRows(
            rows.values, target, weight, grouping, self._encoding, self._feature_names(), self._loss
        )
        return data.take(kept), kept

    def _training_ranges(self) -> tuple[Floats, Floats]:
        if hasattr(self, "data_min_"):
            return self.data_min_, self.data_max_
        return widest_ranges(self._sum().trees, self.n_features_in_)

    def _cross_validate(self, data: AssessedRows, scheme: FoldScheme) -> OutOfFold:
        def fit_and_predict(train: AssessedRows, test: AssessedRows) -> Floats:
            return self._fit_fold(train).predict(self._fold_input(test))

        return cross_validate(fit_and_predict, data, scheme, progress_for(self.verbose))

    def _describe_folds(self, scheme: FoldScheme) -> str:
        return scheme.describe()

    @property
    def _optimism(self) -> float:
        """By this factor, new rows may err more than cross-validation shows."""
        return 1.0

    def _fold_input(self, rows: AssessedRows) -> EncodedRows | pd.DataFrame:
        """A fold's X. Only a subclass with its own `fit` or `predict` needs a table again."""
        methods = type(self).fit, type(self).predict
        is_ours = all(method.__module__.startswith("pilot.") for method in methods)
        return rows.encoded() if is_ours else rows.decoded()

    def _fit_fold(self, data: AssessedRows, **changes: Any) -> Any:
        """A model with these settings, fitted on a fold whose dates are features already."""
        settings = {
            "categorical_features": sorted(self._encoding.levels),
            "date_features": None,
            "missing_values": (),
            "matching": "exact",
            "verbose": False,
        }
        model = clone(self).set_params(**settings, **self._feature_parameters(), **changes)
        if self._loss.exposure is not None:
            model.set_params(exposure=self._loss.exposure)
        X = self._fold_input(data)
        return model.fit(X, data.y, data.weight, **self._fit_arguments(data.grouping))

    def _fit_arguments(self, grouping: Grouping) -> dict[str, Any]:
        return grouping.as_fit_arguments() if has_fit_parameter(self, "groups") else {}

    def _feature_parameters(self) -> dict[str, Any]:
        """The other parameters that name columns, with features in the place of dates."""
        return {}

    def _is_level(self) -> Array:
        return np.isin(np.arange(self.n_features_in_), list(self._encoding.all_levels))

    def _new_gaps(self, X: Floats) -> Array:
        """Mark the missing values in features that are used, and were never missing in training."""
        had_gaps = np.array(list(map(self._encoding.had_gaps, range(self.n_features_in_))))
        return np.isnan(X) & ~had_gaps & self._is_used()


def _name_of(y: Any) -> str | None:
    name = getattr(y, "name", None)
    return name if isinstance(name, str) else None
