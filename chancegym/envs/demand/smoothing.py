"""Damped exponential smoothing of demand's departure from its season.

Each column has a level: the departure expected in the next step. After a step's departure is seen,

    level ← persistence × (level + gain × (departure - level))

and k steps further on, persistence^k of the level is expected to remain. A gain of 1 is a
first-order autoregression, and a small gain with a persistence near 1 follows a slow drift.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from chancegym.core.arrays import Floats, frozen

# The first pair stands unless another is clearly better, as on a history that never varies.
_PAIRS = np.array(
    [(0.3, 0.9), *product((0.03, 0.1, 0.3, 0.6, 1.0), (0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995))]
)
_FITTED_ROWS = 2_000


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The `gain` and the `persistence` of each column."""

    gain: Floats
    persistence: Floats

    def update(self, level: Floats, departure: Floats) -> Floats:
        """Return the level after a step with this departure."""
        return self.persistence * (level + self.gain * (departure - level))

    def levels(self, departures: Floats) -> Floats:
        """Return the level before each row of `departures`, starting from 0."""
        levels = np.zeros(departures.shape)
        for row, departure in enumerate(departures[:-1]):
            levels[row + 1] = self.update(levels[row], departure)
        return frozen(levels)

    def ahead(self, level: Floats, steps: int) -> Floats:
        """Return the departures expected in the next `steps`, in shape (steps, columns)."""
        return np.asarray(level * self.persistence ** np.arange(steps)[:, None])


def fit_smoothing(departures: Floats) -> Smoothing:
    """Give each column of `departures`, (rows, columns), the pair with the least one-step error."""
    candidates = Smoothing(*_PAIRS.T[:, :, None])
    level, errors = np.zeros((2, len(_PAIRS), departures.shape[1]))
    for departure in departures[-_FITTED_ROWS:]:
        errors += (departure - level) ** 2
        level = candidates.update(level, departure)
    errors[0] *= 0.999
    gain, persistence = _PAIRS[errors.argmin(axis=0)].T
    return Smoothing(frozen(gain), frozen(persistence))
