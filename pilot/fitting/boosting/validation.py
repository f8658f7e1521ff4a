"""Judge a boosted model, and each of its features, on validation rows."""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss, weighted_quantile
from pilot.tree import TreeSum

_SHARE_VARIANCE = 0.017  # The prior variance of a model's share in a blend of two.
_LARGEST_SHARE = 0.9
# A feature's z-score below each of these is no evidence, weak evidence, and less than strong.
_NONE = 1.0
_WEAK = 2.3
_STRONG = 3.0
_FIRM = 4.0  # Above this z-score, a feature is never tried without.
_A_FEW = 3  # Features.
_USUAL_LOSSES = 0.9  # The quantile at which `usual_error` caps the rows' losses.
_TOLERATED_RISE = 1.5  # In standard errors of the loss, for leaving out one doubtful feature.
_LITTLE_NOISE = 0.15  # An unexplained share of the variance.
# Sizes of features, in the unit of `FeatureScores.sizes`.
_NOTICEABLE = 0.01
_LARGE = 0.04
_SIGNAL = 1.0, 2.5  # As a model's z-score rises from one to the other, it goes from unused to kept.
_PLAIN_SIGNAL = 0.8  # A model with at most this share of a constant's loss is never shrunk.


class FeatureScores(NamedTuple):
    """For each feature, how much it helps on the validation rows."""

    scores: Floats  # A z-score that it helps.
    sizes: Floats  # The mean square of its contributions, over the MSE.

    @property
    def is_significant(self) -> Array:
        return self.scores >= _WEAK

    def doubtful_features(self, noise: float, is_second_look: bool) -> list[tuple[Array, float]]:
        """Sets of features to try boosting without, as masks.

        Each comes with the rise in the loss, in standard errors, below which it is dropped. A
        single feature without evidence is more likely useless than not, so it is dropped unless the
        loss clearly rises. In noisy data real features score low too, so there only a few are
        doubted, and only if all the others score high.
        """
        unused = self.sizes == 0
        weakest = unused | (self.scores == self.scores[~unused].min(initial=_WEAK))
        weak = weakest | (self.scores < (_WEAK if is_second_look else _NONE))
        count = np.count_nonzero(weak & ~unused)
        is_noisy = noise > _LITTLE_NOISE
        if weak.all() or self.sizes[weak].sum() < (_LARGE if is_noisy else _NOTICEABLE):
            return []
        if is_noisy and (count > _A_FEW or self.scores[~weak].min() < _STRONG):
            return []
        trials = [(weak, 0.0)] if count > 1 else []
        if count <= _A_FEW and not is_second_look:
            trials.append((weakest, _TOLERATED_RISE))
        return trials

    def minor_features(self, noise: float) -> Array:
        """A few features without firm evidence, those that move the predictions most first.

        In data with little noise, the trees use a useless feature to fit fine detail, and that can
        earn it a fair score. Only boosting without it shows that it is useless.
        """
        is_minor = (self.scores < _FIRM) & (self.sizes > _NOTICEABLE / 2)
        if noise > _LITTLE_NOISE or is_minor.all():
            return np.empty(0, int)
        largest_first = np.argsort(-self.sizes, kind="stable")
        return largest_first[is_minor[largest_first]][:_A_FEW]


class ValidationSet(NamedTuple):
    """Validation rows. The methods take a model as its raw predictions for these rows."""

    X: Floats
    y: Floats
    weight: Floats
    loss: Loss
    rows: Array | None = None  # Their indices in the training data, if they come from there.
    clusters: Array | None = None  # Each row's group or period. Errors within one are correlated.

    @classmethod
    def joined(cls, parts: "list[ValidationSet]") -> "ValidationSet":
        if len(parts) == 1:
            return parts[0]
        X, y, weight, _, rows, clusters = zip(*parts, strict=True)
        return cls(
            X=np.concatenate(X),
            y=np.concatenate(y),
            weight=np.concatenate(weight),
            loss=parts[0].loss,
            rows=np.concatenate(rows),
            clusters=None if clusters[0] is None else np.concatenate(clusters),
        )

    def error(self, raw: Floats) -> float:
        return float(self.weight @ self._losses(raw) / self.weight.sum())

    def usual_error(self, raw: Floats) -> float:
        """The error with its largest losses capped, so that no few rows decide it."""
        losses = self._losses(raw)
        cap = weighted_quantile(losses, _USUAL_LOSSES, self.weight)
        return float(np.average(np.minimum(losses, cap), weights=self.weight))

    def noise(self, raw: Floats) -> float:
        """The errors' variance on the raw scale. For squared error it is the MSE."""
        residual, precision = self.loss.newton_step(self.y, raw, self.weight)
        return float(np.average(precision * residual**2, weights=self.weight))

    def is_worse(self, new: Floats, old: Floats, standard_errors: float) -> bool:
        """Whether `new` raises the loss of `old` by at least so many standard errors."""
        rise = (self._losses(new) - self._losses(old)) / (self.error(old) or 1.0)
        standard_error = self._standard_error(rise - np.average(rise, weights=self.weight))
        return bool(self.weight @ rise >= standard_errors * standard_error)

    def best_share(self, boosted: Floats, other: Floats, usual: float) -> float:
        """The least-squares share of `other` in a blend, shrunk towards the prior mean `usual`."""
        share, variance = self._slope(boosted, other - boosted)
        if np.isinf(variance):
            return usual
        blended = (share * _SHARE_VARIANCE + usual * variance) / (_SHARE_VARIANCE + variance)
        return float(np.clip(blended, 0, _LARGEST_SHARE))

    def shrinkage(self, raw: Floats, constant: float) -> float:
        """The factor for a model's departure from a constant: 1, unless its gain may be chance."""
        constant_raw = np.full(len(raw), constant)
        if self.error(raw) <= _PLAIN_SIGNAL * self.error(constant_raw):
            return 1.0
        constant_raw += self.loss.best_shift(self.y, constant_raw, self.weight)
        slope, variance = self._slope(constant_raw, raw - np.average(raw, weights=self.weight))
        error = max(np.sqrt(variance), 1e-100)
        return float(np.clip(slope + error, 0, 1) * np.interp(slope / error, _SIGNAL, [0, 1]))

    def feature_scores(self, shares: Floats, raw: Floats) -> FeatureScores:
        """Score each feature by how its contributions correlate with its partial residuals."""
        residual, precision = self.loss.newton_step(self.y, raw, self.weight)
        weight = self.weight * precision
        unit = np.sqrt(self.noise(raw)) or 1.0
        shares = shares / unit
        # The sizes are taken before centring: on later rows, a trend contributes just a constant.
        sizes = np.average(shares**2, 0, weight)
        shares -= np.average(shares, 0, weight)
        residual = (residual - np.average(residual, 0, weight)) / unit
        products = (shares + residual[:, None]) * shares * precision[:, None]
        standard_error = self._standard_error(products)
        scores = self.weight @ products / np.where(standard_error > 0, standard_error, np.inf)
        return FeatureScores(scores, sizes)

    def _losses(self, raw: Floats) -> Floats:
        return self.loss.of(self.y, self.loss.inverse_link(raw))

    def _slope(self, raw: Floats, change: Floats) -> tuple[float, float]:
        """The multiple of a change that lowers the loss most, and its variance."""
        unit = np.abs(change).max()
        if not unit:
            return 0.0, np.inf
        residual, precision = self.loss.newton_step(self.y, raw, self.weight)
        change = change / unit
        residual = residual / unit
        spread = self.weight @ (precision * change**2)
        slope = self.weight @ (precision * change * residual) / spread
        error = self._standard_error(precision * change * (residual - slope * change)) / spread
        return slope, float(error) ** 2

    def _standard_error(self, values: Floats) -> Floats:
        """The standard error of a weighted sum over the rows, for each column of `values`."""
        by_row = np.sqrt(self.weight @ values**2)
        if self.clusters is None:
            return by_row
        sums = np.zeros((self.clusters.max() + 1, *values.shape[1:]))
        centred = values - np.average(values, 0, self.weight)
        np.add.at(sums, self.clusters, (centred.T * self.weight).T)
        return np.maximum(by_row, np.sqrt(np.sum(sums**2, axis=0)))


def contributions(model: TreeSum, X: Floats, n_features: int) -> Floats:
    """Each feature's contribution to each row, without the baseline."""
    shares = (tree.contributions(X, n_features)[:, :-1] for tree in model.trees)
    return model.multiple * sum(shares, np.zeros((len(X), n_features)))
