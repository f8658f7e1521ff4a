"""Tell the user which rows to predict for are unlike the training rows."""

from typing import Any

import numpy as np
import pandas as pd

from pilot.support.text import counted, listing, significant


def novelty_notes(model: Any, X: pd.DataFrame, predictions: np.ndarray) -> tuple[list[str], bool]:
    """The notes, and whether any row is outside all the training rows."""
    marks = model.outside_training(X, by_leaf=True)
    is_new = bool(marks.drop(columns="leaf", level=0).any(axis=None))
    wordings = {
        "range": "Beyond the training range: {}. Such values are clipped, so the model levels off; "
        "`fit --extrapolate` lets its lines go on."
        if model.clip_features
        else "Extrapolated beyond the training range: {}.",
        "leaf": "Clipped to the range of their own leaf: {}.",
        "gap": "New gaps, where training had none: {}. A usual value stands in, so they err more.",
    }
    notes = [
        text.format(_count(marks[reason]))
        for reason, text in wordings.items()
        if marks[reason].any(axis=None)
    ]
    for name, is_unseen in marks["level"].loc[:, marks["level"].any()].items():
        rows, levels = counted(int(is_unseen.sum()), "row"), X[name][is_unseen].unique()
        notes.append(f"{name} has levels unseen in training, in {rows}: {listing(levels, 4)}.")
    if hasattr(model, "target_range_"):
        least, most = model.target_range_
        slack = 1e-9 * max(most - least, abs(most), abs(least))
        outside = int(((predictions < least - slack) | (predictions > most + slack)).sum())
        if outside or marks["range"].any(axis=None):
            notes.append(
                f"Predictions outside the training targets, {significant(least)} to "
                f"{significant(most)}: {outside:,} of {len(X):,}."
            )
    return notes, is_new


def _count(marked: pd.DataFrame) -> str:
    counts = marked.sum().sort_values(ascending=False, kind="stable")
    columns = listing(f"{name} ({count:,})" for name, count in counts.items() if count)
    return f"{marked.any(axis=1).sum():,} of {len(marked):,} rows, in {columns}"
