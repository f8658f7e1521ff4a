"""Judge a boosted model, and each of its features, on validation rows."""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss, weighted_quantile
from pilot.tree import TreeSum

# The prior variance of a model's share in a blend, and the largest share.
_SHARE_VARIANCE, _LARGEST_SHARE = 0.017, 0.9
_NONE, _WEAK, _STRONG = 1.0, 2.3, 3.0  # Evidence, as z-scores.
_FIRM = 4.0
_A_FEW = 3
_USUAL_LOSSES = 0.9  # A quantile.
_DOUBT = 1.5  # Standard errors.
_LITTLE_NOISE = 0.15  # Of the variance.
_NOTICEABLE, _LARGE = 0.01, 0.04  # Of the MSE.
_SIGNAL = 1.0, 2.5  # The z-scores of a whole model between which it goes from unused to trusted.
_PLAIN_SIGNAL = 0.8  # A model with this share of a constant's loss needs no test.


class Evidence(NamedTuple):
    """For each feature, how much it helps on the validation rows."""

    scores: Floats  # A z-score that it helps.
    sizes: Floats  # The mean square of its contributions, over the MSE.

    @property
    def is_borne_out(self) -> Array:
        return self.scores >= _WEAK

    def suspects(self, noise: float, is_second_look: bool) -> list[tuple[Array, float]]:
        """Masks of features to try without, each with the standard errors that it may lose.

        One feature without evidence is likelier useless than not, so its loss must be clear.
        In much noise real features look weak too, and only a few that stand apart are suspects.
        """
        unused = self.sizes == 0
        weakest = unused | (self.scores == self.scores[~unused].min(initial=_WEAK))
        weak = weakest | (self.scores < (_WEAK if is_second_look else _NONE))
        count, is_noisy = np.count_nonzero(weak & ~unused), noise > _LITTLE_NOISE
        if weak.all() or self.sizes[weak].sum() < (_LARGE if is_noisy else _NOTICEABLE):
            return []
        if is_noisy and (count > _A_FEW or self.scores[~weak].min() < _STRONG):
            return []
        alone = count <= _A_FEW and not is_second_look
        trials = [(weak, 0.0)] if count > 1 else []
        return [*trials, (weakest, _DOUBT)] if alone else trials

    def minor_features(self, noise: float) -> Array:
        """A few features without firm evidence, those that move the predictions most first.

        With little noise, the trees fit a useless feature in place of fine detail, and that can
        earn it a fair score. Only boosting without it tells.
        """
        is_minor = (self.scores < _FIRM) & (self.sizes > _NOTICEABLE / 2)
        if noise > _LITTLE_NOISE or is_minor.all():
            return np.empty(0, int)
        largest_first = np.argsort(-self.sizes, kind="stable")
        return largest_first[is_minor[largest_first]][:_A_FEW]


class Validation(NamedTuple):
    """Validation rows. The models that they judge are given as raw values for those rows."""

    X: Floats
    y: Floats
    weight: Floats
    loss: Loss
    rows: Array | None = None  # Their places in the data, if they were taken from it.
    clusters: Array | None = None  # Rows of one group, or of one stretch of time, err alike.

    @classmethod
    def joined(cls, parts: "list[Validation]") -> "Validation":
        if len(parts) == 1:
            return parts[0]
        X, y, weight, _, rows, clusters = zip(*parts, strict=True)
        whole = np.concatenate
        joined = cls(whole(X), whole(y), whole(weight), parts[0].loss, whole(rows))
        return joined if clusters[0] is None else joined._replace(clusters=whole(clusters))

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
        rise = (self._losses(new) - self._losses(old)) / (self.error(old) or 1.0)
        deviation = self._deviation(rise - np.average(rise, weights=self.weight))
        return bool(self.weight @ rise >= standard_errors * deviation)

    def best_share(self, boosted: Floats, other: Floats, usual: float) -> float:
        """The least-squares share of `other` in a blend, pulled to the usual one if unsure."""
        share, variance = self._slope(boosted, other - boosted)
        if np.isinf(variance):
            return usual
        blended = (share * _SHARE_VARIANCE + usual * variance) / (_SHARE_VARIANCE + variance)
        return float(np.clip(blended, 0, _LARGEST_SHARE))

    def trust(self, raw: Floats, constant: float) -> float:
        """How much of a model's departure from a constant to keep: all, unless it may be chance."""
        flat = np.full(len(raw), constant)
        if self.error(raw) <= _PLAIN_SIGNAL * self.error(flat):
            return 1.0
        flat += self.loss.best_shift(self.y, flat, self.weight)
        slope, variance = self._slope(flat, raw - np.average(raw, weights=self.weight))
        error = max(np.sqrt(variance), 1e-100)
        return float(np.clip(slope + error, 0, 1) * np.interp(slope / error, _SIGNAL, [0, 1]))

    def evidence(self, shares: Floats, raw: Floats) -> Evidence:
        """Score each feature by how its contributions correlate with its partial residuals."""
        residual, precision = self.loss.newton_step(self.y, raw, self.weight)
        weight, unit = self.weight * precision, np.sqrt(self.noise(raw)) or 1.0
        shares = shares / unit
        sizes = np.average(shares**2, 0, weight)  # On later rows, a trend adds only a constant.
        shares -= np.average(shares, 0, weight)
        residual = (residual - np.average(residual, 0, weight)) / unit
        products = (shares + residual[:, None]) * shares * precision[:, None]
        deviation = self._deviation(products)
        scores = self.weight @ products / np.where(deviation > 0, deviation, np.inf)
        return Evidence(scores, sizes)

    def _losses(self, raw: Floats) -> Floats:
        return self.loss.of(self.y, self.loss.inverse_link(raw))

    def _slope(self, raw: Floats, change: Floats) -> tuple[float, float]:
        """The multiple of a change that lowers the loss most, and its variance."""
        if not (unit := np.abs(change).max()):
            return 0.0, np.inf
        residual, precision = self.loss.newton_step(self.y, raw, self.weight)
        change, residual = change / unit, residual / unit
        spread = self.weight @ (precision * change**2)
        slope = self.weight @ (precision * change * residual) / spread
        return slope, float(
            self._deviation(precision * change * (residual - slope * change)) / spread
        ) ** 2

    def _deviation(self, values: Floats) -> Floats:
        """The standard error of a weighted sum over the rows, for each column of `values`."""
        by_row = np.sqrt(self.weight @ values**2)
        if self.clusters is None:
            return by_row
        sums = np.zeros((self.clusters.max() + 1, *values.shape[1:]))
        np.add.at(
            sums, self.clusters, ((values - np.average(values, 0, self.weight)).T * self.weight).T
        )
        return np.maximum(by_row, np.sqrt(np.sum(sums**2, axis=0)))


def contributions(model: TreeSum, X: Floats, n_features: int) -> Floats:
    """Each feature's, without the baseline."""
    shares = (tree.contributions(X, n_features)[:, :-1] for tree in model.trees)
    return model.multiple * sum(shares, np.zeros((len(X), n_features)))
