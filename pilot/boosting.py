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
from pilot.fitting.boosting.passes import Plan
from pilot.fitting.boosting.validation import Validation
from pilot.fitting.progress import progress_for
from pilot.fitting.settings import growth_settings
from pilot.fitting.threads import serial_blas, thread_count
from pilot.inputs.columns import as_table
from pilot.inputs.parameters import check_choice
from pilot.inputs.relations import Relations
from pilot.inputs.target import check_exposure, check_target
from pilot.inputs.weights import as_rows, check_weights
from pilot.kernels.layout import Floats
from pilot.loss import LOSSES
from pilot.support.docstrings import documented
from pilot.tree import Tree, TreeSum

_START_TREES = 3


@documented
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
    $max_depth $min_samples_split $min_samples_leaf $node_models $degrees_of_freedom $penalty
    $truncation $clip_features $categorical_features $max_features $n_jobs
    random_state : int, RandomState or None, default=None
        Seeds the choice of the validation rows, and each tree's rows and features.
    $level_penalty $weight_type $verbose
    start : {"auto", "mean"}, default="auto"
        With early stopping, "auto" starts from refit trees, and lets the validation rows decide how
        much those count. Without it, boosting starts from a constant.
    $date_features $missing_values $matching
    loss : {"squared_error", "absolute_error", "poisson", "gamma", "quantile"}, \
default="squared_error"
        What is predicted: the mean, the median, the mean of a count, the mean of a positive amount,
        or a quantile. With "poisson" and "gamma", the trees add up to the prediction's logarithm.
    quantile : float or None, default=None
        For the loss "quantile": the share of the targets that are to lie below the prediction.
    $exposure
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
    $fitted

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

    # A model from the first release has neither.
    _opening: Sequence[Tree] = ()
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
        self._keep_parameters(locals())

    @documented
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
        $X $y $sample_weight
        X_val : array-like, DataFrame or None, default=None
            Validation rows of your own, which are never trained on. None takes some rows of X.
        y_val : array-like or None, default=None
            Their targets.
        sample_weight_val : array-like or None, default=None
            Their weights, of which only the ratios count.
        $groups $time

        Returns
        -------
        $self
        """
        if (X_val is None) != (y_val is None) or (X_val is None and sample_weight_val is not None):
            raise ValueError("Give both X_val and y_val, or neither.")
        if X_val is not None and not self.early_stopping:
            raise ValueError("X_val and y_val serve early stopping. Set early_stopping=True.")
        check_choice("loss", self.loss, LOSSES)
        relations, given = Relations.of(as_table(X, self), groups, time), None
        source, columns = self._learn_source(X)
        data = self._prepare(source, columns, y, sample_weight)
        data = self._with_loss(data, columns.table, y, relations)
        if X_val is not None:
            given = self._validation(data.encoding, X_val, y_val, sample_weight_val)
        plan = Plan(
            most_trees=self.n_estimators,
            rate=float(self.learning_rate),
            subsample=self.subsample,
            validation_fraction=self.validation_fraction if self.early_stopping else 0,
            patience=self.n_iter_no_change,
            start_trees=_START_TREES if self.start == "auto" else 0,
            threads=thread_count(self.n_jobs),
            batch_rows=usual_batch(len(data.y)) if data.is_approximate else 0,
            is_thorough=True,
        )
        settings, rng = growth_settings(self, data.X.shape[1]), np.random.default_rng(self._seed())
        booster = Booster(data, settings, plan, rng, progress_for(self.verbose))
        with serial_blas(len(data.y)):
            boosted = booster.run(given)
            model = boosted.trusted()
            if self.truncation is None:
                model = model._replace(floor=-np.inf)
            self._set_sum(booster.balanced(model, boosted.noise))
        self.validation_errors_, self._encoding = np.array(boosted.errors), data.encoding
        return self

    @documented
    def staged_predict(self, X: Any) -> Iterator[Floats]:
        """Predict after each of `trees_` in turn.

        Parameters
        ----------
        $X.new

        Yields
        ------
        ndarray of shape (n_samples,)
            The predictions so far. The last are those of `predict`.
        """
        X = self._encode(X)
        total = sum((tree.predict(X) for tree in self._opening), np.zeros(len(X)))
        for tree in self.trees_:
            total += tree.predict(X)
            yield self._finished(np.maximum(self._start + self._rate * total, self._floor), X)

    @property
    def start_trees_(self) -> list[Tree]:
        """The trees of the model that the steps started from."""
        check_is_fitted(self)
        return list(self._opening)

    def _validation(self, encoding: Encoding, X: Any, y: Any, weight: Any) -> Validation:
        try:
            table = self._features(encoding, as_table(X, self))
            X = encoding.close_all_gaps(encoding.with_gaps(table, self.matching == "loose"))
        except ValueError as error:
            raise ValueError(f"X_val must have the columns of X. {error}") from None
        weight = check_weights(weight, len(X), "sample_weight_val")
        weight = np.ones(len(X)) if weight is None else as_rows(weight, "relative")[0]
        self._loss.check(y := check_target(y, len(X), "y_val"), "The target y_val")
        if (exposure := self._loss.exposure) is not None:
            check_exposure(X[:, exposure], self._feature_names()[exposure], is_training=True)
            y, weight = y / X[:, exposure], weight * X[:, exposure] / X[:, exposure].mean()
        return Validation(X, y, weight, self._loss)

    def _sum(self) -> TreeSum:
        trees = [*self._opening, *self.trees_]
        return TreeSum(self._start, self._rate, trees, self._floor, len(self._opening))

    def _set_sum(self, fitted: TreeSum) -> None:
        self._start, self._rate, self._floor = fitted.constant, fitted.multiple, fitted.floor
        self._opening, self.trees_ = fitted.trees[: fitted.opening], fitted.trees[fitted.opening :]
        self.n_estimators_ = len(self.trees_)
