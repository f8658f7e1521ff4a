"""Judge a boosted model, and each of its features, on held-out rows."""

from typing import NamedTuple

import numpy as np

from pilot.kernels.layout import Array, Floats
from pilot.tree import TreeSum

# The prior variance of a model's share in a blend, and the largest share.
_SHARE_VARIANCE, _LARGEST_SHARE = 0.017, 0.9
_NONE, _WEAK, _STRONG = 1.0, 2.3, 3.0  # Evidence, as z-scores.
_DOUBT, _A_FEW = 1.5, 3
_LITTLE_NOISE = 0.15  # Of the variance.
_NOTICEABLE, _LARGE = 0.01, 0.04  # Of the MSE.


class Evidence(NamedTuple):
    """For each feature, how much it helps on the held-out rows."""

    scores: Floats  # A z-score that it helps.
    sizes: Floats  # The variance of its contributions, over the MSE.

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


class Validation(NamedTuple):
    X: Floats
    y: Floats
    weight: Floats
    rows: Array | None = None  # Their places in the data, if they were held out from it.

    def error(self, predictions: Floats) -> float:
        return float(self.weight @ (self.y - predictions) ** 2 / self.weight.sum())

    def is_worse(self, new: Floats, old: Floats, standard_errors: float) -> bool:
        loss = ((self.y - new) ** 2 - (self.y - old) ** 2) / self.error(old)
        deviation = np.sqrt(self.weight @ (loss - np.average(loss, weights=self.weight)) ** 2)
        return bool(self.weight @ loss >= standard_errors * deviation)

    def best_share(self, boosted: Floats, other: Floats, usual: float) -> float:
        """The least-squares share of `other` in a blend, pulled to the usual one if unsure."""
        unit = np.abs(other - boosted).max()
        if not unit:
            return usual
        change, error = (other - boosted) / unit, (self.y - boosted) / unit
        spread = self.weight @ change**2
        share = self.weight @ (change * error) / spread
        variance = self.weight @ (change * (error - share * change)) ** 2 / spread**2
        blended = (share * _SHARE_VARIANCE + usual * variance) / (_SHARE_VARIANCE + variance)
        return float(np.clip(blended, 0, _LARGEST_SHARE))

    def evidence(self, model: TreeSum, predictions: Floats, n_features: int) -> Evidence:
        """Score each feature by how its contributions correlate with its partial residuals."""
        weight, unit = self.weight, np.sqrt(self.error(predictions))
        shares = sum(tree.contributions(self.X, n_features)[:, :-1] for tree in model.trees)
        shares = (shares - np.average(shares, 0, weight)) * (model.multiple / unit)
        residual = (self.y - predictions) / unit
        products = (shares + (residual - np.average(residual, 0, weight))[:, None]) * shares
        deviation = np.sqrt(weight @ products**2)
        scores = weight @ products / np.where(deviation > 0, deviation, np.inf)
        return Evidence(scores, np.average(shares**2, 0, weight))
