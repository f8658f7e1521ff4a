"""Gradient boosting of PILOT trees."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pilot.assessed import AssessedModel
from pilot.base import all_or_nothing
from pilot.encoding import Encoding
from pilot.fitting.boosting.batches import usual_batch
from pilot.fitting.boosting.booster import Booster
from pilot.fitting.boosting.passes import BoostingPlan
from pilot.fitting.boosting.validation import ValidationSet
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import growth_settings
from pilot.fitting.threads import serial_blas, thread_count
from pilot.inputs.parameters import check_choice
from pilot.inputs.target import as_row_counts, check_exposure, check_target, check_weights
from pilot.kernels.layout import Floats
from pilot.loss import LOSSES
from pilot.tree import Tree, TreeSum

_START_TREES = 3


class PilotBoostingRegressor(AssessedModel):
    """A sum of small steps, each a PILOT tree on the residuals so far.

    If no training target is negative, neither is any prediction, unless `truncation` is None.
    plin is not among the default node models, since its free ends overfit the residuals.

    Parameters
    ----------
    n_estimators : int, default=400
        The most trees.
    learning_rate : float, default=0.07
        The share of each tree that is added.
    subsample : float or "auto", default="auto"
        The share of rows that each tree sees. "auto" is 27,500 rows, but a share from 0.15 to 0.75.
        With `approximate` a tree sees one batch at most, and a number is a share of that.
    early_stopping : bool, default=True
        Choose the number of trees on validation rows. Up to 50,000 rows, that many trees are then
        grown again on all rows.
    validation_fraction : float or "auto", default="auto"
        The share of the rows that are validation rows. "auto" is 750 rows, but a share from 0.1 to
        0.25, and with `approximate` at most 60,000 rows. Up to 2,000 rows, "auto" validates on two
        to four quarters in turn.
    n_iter_no_change : int, default=30
        Stop when this many trees in a row bring no new lowest validation error. With `approximate`
        a gain must be 0.1%, and on many validation rows as few as a third of these trees will do.
    max_depth : int or None, default=9
        The maximum number of splits on a path. lin nodes do not count. None sets no limit.
    min_samples_split : int, default=20
        A node with fewer rows becomes a leaf.
    min_samples_leaf : int, default=10
        The minimum number of rows on either side of a split.
    node_models : sequence of str, default=("lin", "pcon", "blin")
        The models that compete with the constant in each node. See `PilotRegressor`.
    degrees_of_freedom : dict or None, default=None
        Replaces some of the node models' degrees of freedom. See `PilotRegressor`.
    penalty : float, default=0.05
        Lower values grow larger trees. See `PilotRegressor`.
    truncation : float or None, default=1.0
        Limits each tree's running prediction. See `PilotRegressor`.
    clip_features : bool, default=True
        Whether each node clips its feature to its training range. See `PilotRegressor`.
    categorical_features : "from_dtype", None, or names, indices or a mask, default="from_dtype"
        The categorical columns. See `PilotRegressor`.
    max_features : int, float, "sqrt", "log2" or None, default=None
        The number or the share of the features that each node draws. See `PilotRegressor`.
    n_jobs : int or None, default=None
        The number of threads. It changes no result. See `PilotRegressor`.
    random_state : int, RandomState or None, default=None
        Seeds the choice of the validation rows, and each tree's rows and features.
    level_penalty : float or "auto", default="auto"
        The cost of a split on many levels. "auto" is 0.8. See `PilotRegressor`.
    weight_type : {"auto", "counts", "relative"}, default="auto"
        How `fit` reads `sample_weight`. See `PilotRegressor`.
    verbose : bool or callable, default=False
        Whether to report the fit's progress. See `PilotRegressor`.
    start : {"auto", "mean"}, default="auto"
        With early stopping, "auto" starts from refit trees, and lets the validation rows decide how
        much those count. Without it, boosting starts from a constant.
    date_features : None, names, indices, a mask or a dict, default=None
        Text columns that hold dates. See `PilotRegressor`.
    missing_values : sequence of numbers and strings, default=()
        Codes that stand for a missing value in any column of X, such as ``[-999]``.
    matching : {"exact", "loose"}, default="exact"
        How a new DataFrame is matched to the training data. See `PilotRegressor`.
    loss : {"squared_error", "absolute_error", "poisson", "gamma", "quantile"}, \
default="squared_error"
        What is predicted: the mean, the median, the mean of a count, the mean of a positive amount,
        or a quantile. With "poisson" and "gamma", the trees add up to the prediction's logarithm.
    quantile : float or None, default=None
        For the loss "quantile": the share of the targets that are to lie below the prediction.
    exposure : str, int or None, default=None
        For the loss "poisson": the column of X that the count is proportional to, such as the years
        insured.
    approximate : bool or "auto", default="auto"
        Give each tree one batch of the rows, start with coarse trees, and stop sooner. This is
        several times as fast on a large table. "auto" does so beyond 100,000 rows.

    Attributes
    ----------
    trees_ : list of Tree
        The steps, without the start.
    start_trees_ : list of Tree
        The trees of the model that those steps started from. They keep the same limits on size.
    n_estimators_ : int
        The length of `trees_`.
    validation_errors_ : ndarray
        The validation loss after each tree of the first pass; empty without early stopping.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of the reduction in the loss.
    n_features_in_ : int
        The number of features. A date counts once for each of its parts.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if X had any. See `PilotRegressor`.
    categories_ : list of length n_features
        The levels of each categorical feature. See `PilotRegressor`.
    date_parts_ : dict
        For each date column, the parts that are features.
    data_min_ : ndarray of shape (n_features,)
        Each feature's minimum in training; NaN if it is categorical.
    data_max_ : ndarray of shape (n_features,)
        Each feature's maximum in training; NaN if it is categorical.
    target_range_ : ndarray of shape (2,)
        The lowest and the highest target in training.
    assessment_ : Assessment
        The error on test rows. It is present after `assess`, until the next `fit`.
    metadata_ : dict
        What `save` was given as `metadata`. It is present after `load`, until the next `fit`.

    See Also
    --------
    PilotCompactRegressor : One small tree that learns from this model.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from pilot import PilotBoostingRegressor
    >>> X, y = make_friedman1(600, random_state=0)
    >>> model = PilotBoostingRegressor(random_state=0).fit(X[:500], y[:500])
    >>> model.score(X[500:], y[500:]) > 0.9
    True
    """

    _takes_a_loss = True
    # Older pickles have neither of these.
    _initial_trees: Sequence[Tree] = ()
    _floor = -np.inf

    def __init__(
        self,
        n_estimators: int = 400,
        *,
        learning_rate: float = 0.07,
        subsample: float | str = "auto",
        early_stopping: bool = True,
        validation_fraction: float | str = "auto",
        n_iter_no_change: int = 30,
        max_depth: int | None = 9,
        min_samples_split: int = 20,
        min_samples_leaf: int = 10,
        node_models: Sequence[str] = ("lin", "pcon", "blin"),
        degrees_of_freedom: Mapping[str, float] | None = None,
        penalty: float = 0.05,
        truncation: float | None = 1.0,
        clip_features: bool = True,
        categorical_features: Any = "from_dtype",
        max_features: int | float | str | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        level_penalty: float | str = "auto",
        weight_type: str = "auto",
        verbose: Any = False,
        start: str = "auto",
        date_features: Any = None,
        missing_values: Sequence[float | str] = (),
        matching: str = "exact",
        loss: str = "squared_error",
        quantile: float | None = None,
        exposure: str | int | None = None,
        approximate: bool | str = "auto",
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.subsample = subsample
        self.early_stopping = early_stopping
        self.validation_fraction = validation_fraction
        self.n_iter_no_change = n_iter_no_change
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.node_models = node_models
        self.degrees_of_freedom = degrees_of_freedom
        self.penalty = penalty
        self.truncation = truncation
        self.clip_features = clip_features
        self.categorical_features = categorical_features
        self.max_features = max_features
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.level_penalty = level_penalty
        self.weight_type = weight_type
        self.verbose = verbose
        self.start = start
        self.date_features = date_features
        self.missing_values = missing_values
        self.matching = matching
        self.loss = loss
        self.quantile = quantile
        self.exposure = exposure
        self.approximate = approximate

    @all_or_nothing
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        X_val: Any = None,
        y_val: Any = None,
        sample_weight_val: Any = None,
        groups: Any = None,
        time: Any = None,
    ) -> Self:
        """Add trees until they no longer lower the error on validation rows.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The training rows. A DataFrame may hold categories, text, dates and missing values.
        y : array-like of shape (n_samples,)
            The target, without missing values.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            The rows' weights, read as `weight_type` says. A weight of 0 leaves a row out.
        X_val : array-like, DataFrame or None, default=None
            Validation rows of your own, which are never trained on. None takes some rows of X.
        y_val : array-like or None, default=None
            Their targets.
        sample_weight_val : array-like or None, default=None
            Their weights, of which only the ratios count.
        groups : array-like of shape (n_samples,), str or None, default=None
            Each row's group, or the name of that column of X. The validation rows are then whole
            groups.
        time : array-like of shape (n_samples,), str or None, default=None
            Each row's time, or the name of that column of X. The validation rows are then the
            latest.

        Returns
        -------
        self : object
            The fitted model.
        """
        if (X_val is None) != (y_val is None) or (X_val is None and sample_weight_val is not None):
            raise ValueError("Give both X_val and y_val, or neither.")
        if X_val is not None and not self.early_stopping:
            raise ValueError("X_val and y_val serve early stopping. Set early_stopping=True.")
        check_choice("loss", self.loss, LOSSES)
        data = self._start_fit(X, y, sample_weight, groups, time)
        given = None
        if X_val is not None:
            given = self._validation(data.encoding, X_val, y_val, sample_weight_val)
        plan = BoostingPlan(
            max_trees=self.n_estimators,
            learning_rate=float(self.learning_rate),
            subsample=self.subsample,
            validation_fraction=self.validation_fraction if self.early_stopping else 0,
            patience=self.n_iter_no_change,
            start_trees=_START_TREES if self.start == "auto" else 0,
            threads=thread_count(self.n_jobs),
            batch_rows=usual_batch(len(data.y)) if data.is_approximate else 0,
            is_thorough=True,
        )
        settings = growth_settings(self, data.X.shape[1])
        rng = np.random.default_rng(self._seed())
        booster = Booster(data, settings, plan, rng, progress_for(self.verbose))
        with serial_blas(len(data.y)):
            boosted = booster.run(given)
            model = boosted.shrunk()
            if self.truncation is None:
                model = model._replace(floor=-np.inf)
            self._set_sum(booster.balanced(model, boosted.noise))
        self.validation_errors_ = np.array(boosted.errors)
        self._encoding = data.encoding
        return self

    def staged_predict(self, X: Any) -> Iterator[Floats]:
        """Predict after each of `trees_` in turn.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows with the same columns as in training.

        Yields
        ------
        ndarray of shape (n_samples,)
            The predictions so far. The last are those of `predict`.
        """
        X = self._encode_and_warn(X).matrix
        total = sum((tree.predict(X) for tree in self._initial_trees), np.zeros(len(X)))
        for tree in self.trees_:
            total += tree.predict(X)
            yield self._from_raw(np.maximum(self._start + self._rate * total, self._floor), X)

    @property
    def start_trees_(self) -> list[Tree]:
        """The trees of the model that the steps started from."""
        check_is_fitted(self)
        return list(self._initial_trees)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_opening" in state:  # Its name in older pickles.
            state["_initial_trees"] = state.pop("_opening")
        super().__setstate__(state)

    def _validation(self, encoding: Encoding, X: Any, y: Any, weight: Any) -> ValidationSet:
        try:
            X = self._encode_with(encoding, X).matrix
        except ValueError as error:
            raise ValueError(f"X_val must have the columns of X. {error}") from None
        weight = check_weights(weight, len(X), "sample_weight_val")
        weight = np.ones(len(X)) if weight is None else as_row_counts(weight, "relative")[0]
        y = check_target(y, len(X), "y_val")
        self._loss.check(y, "The target y_val")
        exposure = self._loss.exposure
        if exposure is not None:
            check_exposure(X[:, exposure], self._feature_names()[exposure], is_training=True)
            y = y / X[:, exposure]
            weight = weight * X[:, exposure] / X[:, exposure].mean()
        return ValidationSet(X, y, weight, self._loss)

    def _sum(self) -> TreeSum:
        trees = [*self._initial_trees, *self.trees_]
        return TreeSum(self._start, self._rate, trees, self._floor, len(self._initial_trees))

    def _set_sum(self, fitted: TreeSum) -> None:
        self._start = fitted.constant
        self._rate = fitted.multiple
        self._floor = fitted.floor
        self._initial_trees = fitted.trees[: fitted.n_initial_trees]
        self.trees_ = fitted.trees[fitted.n_initial_trees :]
        self.n_estimators_ = len(self.trees_)
