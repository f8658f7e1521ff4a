"""When boosting stops, and how many of its trees are kept."""

import numpy as np

from pilot.fitting.boosting.validation import Validation
from pilot.kernels.layout import Floats

# With more validation rows than this their loss falls smoothly, so less patience will do.
_SMOOTH_ROWS, _LEAST_PATIENCE = 6000, 1 / 3
_WAIT = 0.15  # But gains come ever more rarely: wait for this share of the trees so far.
_LEAST_GAIN = 1e-3  # Of the loss. On a large table, some smaller gain is nearly always to be had.


class Watch:
    """Follows the validation loss from tree to tree."""

    def __init__(self, check: Validation, raw: Floats, patience: int, approximate: bool) -> None:
        self.check, self.errors, self.kept = check, list[float](), 0
        self.raw = self.best = raw
        share = np.clip(_SMOOTH_ROWS / len(raw), _LEAST_PATIENCE, 1) if approximate else 1
        self._patience, self._least_gain = (patience * share, patience), _LEAST_GAIN * approximate
        self._gained = 0

    def add(self, raw: Floats, is_early: bool) -> None:
        """The raw values after one more tree. One that `is_early` uses up no patience."""
        self.raw, errors = raw, self.errors
        errors.append(self.check.error(raw))
        if not self.kept or errors[-1] < errors[self.kept - 1]:
            self.kept, self.best = len(errors), raw
        has_gained = errors[-1] < (1 - self._least_gain) * errors[self._gained - 1]
        if is_early or has_gained or not self._gained:
            self._gained = len(errors)

    @property
    def has_stalled(self) -> bool:
        patience = np.clip(_WAIT * self._gained, *self._patience)
        return bool(len(self.errors) - self._gained >= patience)
