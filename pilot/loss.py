"""What a model minimises. Its trees add up to a raw value: the prediction, or its logarithm."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from pilot.kernels.layout import Floats
from pilot.support.text import counted

LOSSES = ("squared_error", "absolute_error", "poisson", "gamma", "quantile")
LOG_LOSSES = ("poisson", "gamma")
_NEWTON_STEPS = 8  # At most, in `balancing_shift`.
_LEAST_FACTOR = 1e-12  # Replaces a mean of 0, as in a fold with no count, so that it has a log.
LARGEST_RAW = 700.0  # Its exponential is still a float.
# The quantile loss is made quadratic within this many error scales of its kink. Without that, a
# tree would be fitted to the errors' signs, which show little of the shape.
_ROUNDED_KINK = 3.0


@dataclass(frozen=True)
class Loss:
    name: str = "squared_error"
    quantile: float = 0.5
    exposure: int | None = None  # The feature that multiplies the prediction.

    @property
    def is_log(self) -> bool:
        return self.name in LOG_LOSSES

    @property
    def is_quantile(self) -> bool:
        return self.name in ("absolute_error", "quantile")

    def check(self, y: Floats, label: str) -> None:
        is_gamma = self.name == "gamma"
        if self.is_log and (count := int(np.sum(y <= 0 if is_gamma else y < 0))):
            remedy = "poisson" if is_gamma and y.min() == 0 else "squared_error"
            raise ValueError(
                f"{label} is {'0 or ' if is_gamma else ''}negative in {counted(count, 'row')}, "
                f"which the loss {self.name} cannot take. "
                f"Drop those rows, or use the loss {remedy}."
            )

    def link(self, values: Floats) -> Floats:
        return np.log(values) if self.is_log else values

    def inverse_link(self, raw: Floats) -> Floats:
        return np.exp(np.clip(raw, -LARGEST_RAW, LARGEST_RAW)) if self.is_log else raw

    def of(self, y: Floats, predictions: Floats) -> Floats:
        """Each row's loss, as scikit-learn's metrics have it: a deviance, or the pinball loss."""
        error = y - predictions
        if self.name == "poisson":
            return 2 * (xlogy(y, y / np.maximum(predictions, 1e-300)) - error)
        if self.name == "gamma":
            return 2 * (np.log(predictions / y) + error / predictions)
        if self.name == "quantile":
            return error * (self.quantile - (error < 0))
        return np.abs(error) if self.name == "absolute_error" else error**2

    def best_shift(self, y: Floats, raw: Floats | float, weight: Floats | None) -> float:
        """The constant to add to the raw values that gives the lowest loss."""
        if self.is_quantile:
            return weighted_quantile(y - raw, self.quantile, weight)
        if not self.is_log:
            return float(np.average(y - raw, weights=weight))
        mean = self.inverse_link(np.broadcast_to(raw, y.shape))
        if self.name == "poisson":
            weight = mean if weight is None else mean * weight
        return float(np.log(np.average(y / mean, weights=weight) or _LEAST_FACTOR))

    def balancing_shift(
        self, y: Floats, raw: Floats, weight: Floats | None, floor: float = -np.inf
    ) -> float:
        """The constant to add to the raw values that makes the predictions add up to the total.

        No raw value counts as lower than `floor`.
        """
        mean = np.average(y, weights=weight)
        if self.is_log:
            return float(np.log(mean / np.average(self.inverse_link(raw), weights=weight)))
        shift = mean - np.average(raw, weights=weight)
        for _ in range(_NEWTON_STEPS):  # The rows at the floor do not follow a shift.
            share = np.average(raw + shift > floor, weights=weight)
            if share in (0, 1):
                break
            shift += (mean - np.average(np.maximum(raw + shift, floor), weights=weight)) / share
        return float(shift)

    def first_guess(self, y: Floats, weight: Floats | None) -> Floats:
        """The target on the raw scale, to fit by least squares. Zeros are shifted to have a log."""
        if self.is_log and not y.all():
            return np.log(y + min(np.average(y, weights=weight), y[y > 0].min()) / 2)
        return self.link(y)

    def newton_step(self, y: Floats, raw: Floats, weight: Floats | None) -> tuple[Floats, Floats]:
        """Approximate the loss near `raw` by weighted least squares.

        Return each row's working residual, and its weight, here called its precision. The
        precisions have a mean of 1.
        """
        precision = np.ones(len(y))
        if self.is_log:
            mean = self.inverse_link(raw)
            if self.name == "poisson":
                precision = mean / np.average(mean, weights=weight)
            return y / mean - 1, precision
        if not self.is_quantile:
            return y - raw, precision
        # An asymmetric Huber loss. Its scale is one over the errors' density near the quantile.
        error = y - raw
        near = min(self.quantile, 1 - self.quantile) / 2
        low = weighted_quantile(error, self.quantile - near, weight)
        high = weighted_quantile(error, self.quantile + near, weight)
        scale = (high - low) / (2 * near) or float(np.average(np.abs(error), weights=weight))
        width = _ROUNDED_KINK * scale
        return error.clip((self.quantile - 1) * width, self.quantile * width), precision


def weighted_quantile(values: Floats, share: float, weight: Floats | None) -> float:
    return float(np.quantile(values, share, weights=weight, method="inverted_cdf"))
