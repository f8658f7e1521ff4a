"""What every model says of itself: its error, its intervals, and the rows that are new to it."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from pilot.assessment.folds import Scheme
from pilot.assessment.novelty import beyond_their_leaves, widest_ranges
from pilot.assessment.out_of_fold import OutOfFold, cross_validate
from pilot.assessment.report import Assessment
from pilot.assessment.rows import Rows
from pilot.assessment.summary import summarise
from pilot.base import PilotModel, all_or_nothing
from pilot.fitting.progress import progress_for
from pilot.inputs.columns import as_table
from pilot.inputs.levels import warn_of_new_gaps
from pilot.inputs.parameters import check_count
from pilot.inputs.relations import Relations
from pilot.inputs.spelling import UNSEEN
from pilot.inputs.target import check_target, target_label
from pilot.inputs.weights import check_weights, warn_if_weights
from pilot.kernels.layout import Array, Floats
from pilot.support.docstrings import documented


class AssessedModel(PilotModel):
    # With more rows, one part of them estimates the error well enough.
    _most_rows_for_folds = 3000

    @documented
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
        $X $y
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
        relations = Relations.of(table, groups, time)
        if sample_weight is None:
            warn_if_weights(groups, self._total_weight)
        check_count("random_state", random_state, 0)
        if not self.__sklearn_is_fitted__():
            self.fit(X, y, sample_weight, **self._arguments(relations))
        name, weight = getattr(y, "name", None), check_weights(sample_weight, len(table))
        label, y, names = target_label(y), check_target(y, len(table)), self._feature_names()
        data = Rows(self._with_gaps(table), y, weight, relations, self._encoding, names, self._loss)
        kept = np.arange(len(y)) if weight is None else np.flatnonzero(weight)
        data, most = data.take(kept), self._most_rows_for_folds
        self._loss.check(data.y, label)
        scheme = Scheme.choose(data.X, data.y, data.relations, folds, most, random_state)
        found = self._cross_validate(data, scheme)
        record = summarise(data, found, scheme, self.feature_importances_, self._predict_with_gaps)
        predictions = np.full(len(y), np.nan)
        predictions[kept[found.rows]] = found.model
        record = replace(record, target=name if isinstance(name, str) else None)
        self.assessment_ = Assessment(record, predictions)
        return self.assessment_

    @documented
    def predict_interval(self, X: Any, level: float = 0.9) -> Floats:
        """The intervals that hold a share `level` of the true values. Call `assess` first.

        They are wider where the test errors were larger, and for gaps and unseen levels. Their
        two sides may differ. If no training target is negative, they stop at zero.

        Parameters
        ----------
        $X.new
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
        X = self._with_gaps(X)
        for index, count in enumerate(self._new_gaps(X).sum(axis=0).tolist()):
            if count:
                warn_of_new_gaps(self._feature_names()[index], count, len(X))
        predictions = self._predict_with_gaps(X)
        calibration = self.assessment_._record.calibration
        ends = calibration.ends(float(level), X, (X == UNSEEN) & self._is_level(), predictions)
        if getattr(self, "target_range_", [-1])[0] >= 0:
            ends[:, 0] = np.where(predictions >= 0, np.maximum(ends[:, 0], 0), ends[:, 0])
        return ends

    @documented
    def outside_training(self, X: Any, *, by_leaf: bool = False) -> pd.DataFrame:
        """Mark the values that are unlike any in training, in the features that the model uses.

        ``.any(axis=1)`` of the result tells which rows have one. Their predictions rest on no
        training row, and their intervals may hold less than they say.

        Parameters
        ----------
        $X.new
        by_leaf : bool, default=False
            For a single tree, also mark numbers that are in range, but are clipped in their leaf.

        Returns
        -------
        DataFrame of bool
            A row for each of X, and a column for each reason and feature. The reasons are
            ``"range"``, for a number beyond the training range, ``"level"``, for an unseen level,
            ``"gap"``, for a gap where training had none, and with `by_leaf` also ``"leaf"``.
        """
        index = X.index if isinstance(X, pd.DataFrame) else None
        X, trees = self._with_gaps(X), self._sum().trees
        low, high = self._training_ranges()
        marks = {
            "range": ((low > X) | (high < X)) & ~self._is_level(),
            "level": (X == UNSEEN) & self._is_level(),
            "gap": self._new_gaps(X),
        }
        if by_leaf:
            marks["leaf"] = np.zeros(X.shape, bool)
        if by_leaf and hasattr(self, "tree_"):
            leaves = trees[0].apply(self._encoding.close_all_gaps(X))
            marks["leaf"] = (
                beyond_their_leaves(trees[0], X, leaves) & ~marks["range"] & ~marks["level"]
            )
        is_judged = self._is_used() & (np.arange(self.n_features_in_) != self._loss.exposure)
        cells = np.hstack([marked & is_judged for marked in marks.values()])
        columns = pd.MultiIndex.from_product([list(marks), self._feature_names()])
        return pd.DataFrame(cells, index, columns.set_names(["reason", "feature"]))

    def _training_ranges(self) -> tuple[Floats, Floats]:
        if hasattr(self, "data_min_"):
            return self.data_min_, self.data_max_
        return widest_ranges(self._sum().trees, self.n_features_in_)

    def _cross_validate(self, data: Rows, scheme: Scheme) -> OutOfFold:
        return cross_validate(self._fit_alike, data, scheme, progress_for(self.verbose))

    def _fit_alike(self, data: Rows) -> Any:
        """A model with these settings, fitted on rows that are features already."""
        settings = {
            "categorical_features": sorted(self._encoding.levels),
            "date_features": None,
            "missing_values": (),
            "matching": "exact",
            "verbose": False,
        }
        model = clone(self).set_params(**settings, **self._feature_parameters())
        if self._loss.exposure is not None:
            model.set_params(exposure=self._loss.exposure)
        return model.fit(data.as_frame(), data.y, data.weight, **self._arguments(data.relations))

    def _arguments(self, relations: Relations) -> dict[str, Any]:
        return relations.as_arguments() if has_fit_parameter(self, "groups") else {}

    def _feature_parameters(self) -> dict[str, Any]:
        """The other parameters that name columns, with features in the place of dates."""
        return {}

    def _with_gaps(self, X: Any) -> Floats:
        check_is_fitted(self)
        table = self._features(self._encoding, as_table(X, self))
        return self._check_exposure(self._encoding.with_gaps(table, self.matching == "loose"))

    def _predict_with_gaps(self, X: Floats) -> Floats:
        return self._finished(self._sum().predict(X := self._encoding.close_all_gaps(X)), X)

    def _is_level(self) -> Array:
        return np.isin(np.arange(self.n_features_in_), list(self._encoding.all_levels))

    def _new_gaps(self, X: Floats) -> Array:
        had_gaps = np.array(list(map(self._encoding.had_gaps, range(self.n_features_in_))))
        return np.isnan(X) & ~had_gaps & self._is_used()
