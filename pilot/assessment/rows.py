"""The rows that a model is assessed on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pilot.encoding import Encoding
from pilot.inputs.relations import Relations
from pilot.kernels.layout import Array, Floats
from pilot.loss import Loss


class Rows(NamedTuple):
    """X has numbers and codes of levels, with NaN for gaps."""

    X: Floats
    y: Floats
    weight: Floats | None
    relations: Relations
    encoding: Encoding
    names: list[str]
    loss: Loss

    def take(self, rows: Array) -> "Rows":
        weight, relations = (
            None if self.weight is None else self.weight[rows],
            self.relations.take(rows),
        )
        return self._replace(X=self.X[rows], y=self.y[rows], weight=weight, relations=relations)

    @property
    def exposure(self) -> Floats:
        return np.ones(len(self.y)) if self.loss.exposure is None else self.X[:, self.loss.exposure]

    def as_frame(self) -> pd.DataFrame:
        """The features as `fit` takes them."""
        frame = pd.DataFrame(self.X, columns=self.names, copy=False)
        for index, levels in self.encoding.all_levels.items():
            known = pd.Index([level for level in levels if level is not None], object)
            codes, is_ordered = (
                np.nan_to_num(self.X[:, index], nan=-1),
                index in self.encoding.ordered,
            )
            frame.isetitem(index, pd.Categorical.from_codes(codes.astype(int), known, is_ordered))
        return frame
