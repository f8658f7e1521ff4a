"""A model's predictions for rows that it had not seen, beside those of two plain rivals."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pilot.assessment.folds import Scheme
from pilot.assessment.rivals import best_constant, linear_model
from pilot.assessment.rows import Rows
from pilot.kernels.layout import Array, Floats

_TASK = "Test parts"


class OutOfFold(NamedTuple):
    rows: Array
    part: Array
    model: Floats
    linear: Floats
    constant: Floats


def cross_validate(
    fit: Callable[[Rows], Any],
    data: Rows,
    scheme: Scheme,
    report_progress: Callable[[str, int, int], None],
) -> OutOfFold:
    found = list[OutOfFold]()
    for part, (train, rows) in enumerate(scheme.splits()):
        report_progress(_TASK, part, scheme.n_parts)
        known, new = data.take(train), data.take(rows)
        with warnings.catch_warnings(action="ignore"):  # The fit on all rows has given them.
            try:
                ours, linear = fit(known).predict(new.as_frame()), linear_model(known, new)
            except ValueError as error:
                raise ValueError(f"Fold {part + 1} has too little to train on. {error}") from None
        found.append(
            OutOfFold(rows, np.full(len(rows), part), ours, linear, best_constant(known, new))
        )
    report_progress(_TASK, scheme.n_parts, scheme.n_parts)
    return OutOfFold(*map(np.concatenate, zip(*found, strict=True)))
