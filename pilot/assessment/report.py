"""What `assess` finds. It is kept on the model, and saved with it."""

import html
import textwrap
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pilot.assessment.intervals import Calibration
from pilot.assessment.profile import Profile
from pilot.kernels.layout import Floats
from pilot.loss import Loss
from pilot.support.text import aligned, html_table, printable, share, significant

# The keys under which a record stores the model's error and those of its two baselines. With
# another loss, "ridge" is that loss's linear model, and "mean" its best constant.
COMPARED = "model", "ridge", "mean"
# For each loss, the names of its measure and of the two baselines.
_LABELS = {
    "squared_error": ("MSE", "Ridge regression", "The mean"),
    "absolute_error": ("MAE", "Median regression", "The median"),
    "poisson": ("Deviance", "Poisson regression", "The mean"),
    "gamma": ("Deviance", "Gamma regression", "The mean"),
    "quantile": ("Pinball loss", "Quantile regression", "The quantile"),
}
MEASURES = {loss: labels[0] for loss, labels in _LABELS.items()}
_TITLE = "Error on unseen rows"
_WIDTH = 80


@dataclass(frozen=True)
class Record:
    """The part of an assessment that is saved."""

    scheme: str
    rows: int
    deviation: float  # The standard deviation of the test targets.
    rmse: dict[str, float | None]
    points: list[tuple[float, float]]  # A sample: actual, then predicted.
    calibration: Calibration
    target: str | None = None
    loss: Loss = field(default_factory=Loss)
    # A record of an earlier release has none of these.
    losses: dict[str, float | None] | None = None
    least_constant_loss: float | None = None  # That of the test rows' own best constant.
    share_below: float | None = None  # Of the targets, at or below their predictions.
    profile: Profile | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """A model's error on rows that it had not seen, beside those of two baselines.

    `assess` makes it. It prints as a table.

    Attributes
    ----------
    rmse : float
        The model's root mean squared error over all the test rows.
    r2 : float
        Its R² over those rows.
    loss : float
        Its mean loss: the squared or absolute error, the deviance or the pinball loss.
    d2 : float
        The share of a constant's loss that it removes, which for squared error is `r2`.
    table : DataFrame
        Those four as columns. The rows are ``model``; ``linear``, a regularised linear model with
        the same loss; and ``constant``, the mean, the median or the quantile.
    n_rows : int
        The number of test rows.
    method : str
        How they were chosen.
    predictions : ndarray of shape (n_samples,) or None
        For each row of X, its prediction as a test row, or NaN. These are not saved.
    """

    _record: Record
    predictions: Floats | None = field(default=None)

    @property
    def table(self) -> pd.DataFrame:
        """The figures of the model and of its two baselines."""
        record = self._record
        rmse = pd.Series(record.rmse, list(COMPARED), float)
        loss = pd.Series(record.losses, list(COMPARED), float) if record.losses else rmse**2
        constant_loss = record.least_constant_loss if record.losses else record.deviation**2
        r2 = 1 - (rmse / (record.deviation or np.nan)) ** 2
        d2 = 1 - loss / (constant_loss or np.nan)
        table = pd.DataFrame({"rmse": rmse, "r2": r2, "loss": loss, "d2": d2})
        return table.set_axis(["model", "linear", "constant"])

    @property
    def loss(self) -> float:
        """The model's mean loss."""
        return float(self.table.loss["model"])

    @property
    def d2(self) -> float:
        """The share of a constant's loss that the model removes."""
        return float(self.table.d2["model"])

    @property
    def rmse(self) -> float:
        """The model's root mean squared error."""
        return float(self.table.rmse["model"])

    @property
    def r2(self) -> float:
        """The model's R²."""
        return float(self.table.r2["model"])

    @property
    def n_rows(self) -> int:
        """The number of test rows."""
        return self._record.rows

    @property
    def method(self) -> str:
        """How the test rows were chosen."""
        return self._record.scheme

    def __repr__(self) -> str:
        lines = aligned(self._text_rows())
        return "\n".join([_TITLE, "", *lines, "", *textwrap.wrap(self._notes(), _WIDTH)])

    def _repr_html_(self) -> str:
        note = f'<p class="note">{html.escape(self._notes())}</p>'
        return f"<h2>{_TITLE}</h2>{html_table(self._text_rows())}{note}"

    def _text_rows(self) -> list[list[str]]:
        loss = self._record.loss
        return error_figures(self.table, ["This model", *_LABELS[loss.name][1:]], loss)

    def _notes(self) -> str:
        record = self._record
        losses = self.table.loss
        sentences = [f"Over {self.n_rows:,} rows, by {printable(self.method)}."]
        if record.loss.name == "quantile" and record.share_below is not None:
            sentences.append(
                f"{record.share_below:.1%} of them lie at or below the predicted "
                f"{record.loss.quantile:g} quantile."
            )
        if losses["model"] >= losses["constant"] > 0:
            sentences.append(
                f"The model does no better than {_LABELS[record.loss.name][2].lower()}."
            )
        elif losses["model"] > losses["linear"]:
            sentences.append("One linear equation does better than this model.")
        return " ".join(sentences)


def error_figures(table: pd.DataFrame, labels: list[str], loss: Loss) -> list[list[str]]:
    """A header, then each row's label and the figures that suit the loss."""
    columns = {} if loss.name == "squared_error" else {"loss": MEASURES[loss.name], "d2": "D²"}
    columns |= {} if loss.name == "quantile" else {"rmse": "RMSE", "r2": "R²"}
    figures = [
        [share(value) if name in ("r2", "d2") else significant(value) for value in table[name]]
        for name in columns
    ]
    return [["", *columns.values()], *map(list, zip(labels, *figures, strict=True))]
