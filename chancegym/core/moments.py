"""The mean and standard deviation of a quantity, estimated from what it was in the history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.logs import number_labels

#: A type with fewer rows in the history takes the pooled figures.
FEWEST_ROWS = 10


@dataclass(frozen=True)
class Moments:
    """The sample mean and standard deviation of actual ÷ estimate, by type.

    Attributes:
        pooled: The two figures over all rows.
        by_type: Those of each type that has `FEWEST_ROWS` rows or more.
    """

    pooled: tuple[float, float]
    by_type: Mapping[str, tuple[float, float]]

    @classmethod
    def fit(cls, actual: Floats, estimate: Floats, types: Sequence[str] | None) -> Self | None:
        """Return the moments, or None if fewer than two rows have an estimate above 0.

        Args:
            actual: Each row's actual value.
            estimate: Its estimate, or ones if there is none. A row with 0 tells no ratio.
            types: Each row's type, or None.
        """
        known = estimate > 0
        ratios = actual[known] / estimate[known]
        if len(ratios) < 2:
            return None
        by_type = {}
        if types is not None:
            codes, labels = number_labels(types)
            counts = np.bincount(codes[known], minlength=len(labels))
            ordered, ends = ratios[np.argsort(codes[known], kind="stable")], np.cumsum(counts)
            for at in np.flatnonzero(counts >= FEWEST_ROWS):
                by_type[labels[at]] = _mean_and_std(ordered[ends[at] - counts[at] : ends[at]])
        return cls(_mean_and_std(ratios), by_type)

    def predict(self, estimate: Floats, types: Sequence[str] | None) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of each row; the arguments are as in `fit`."""
        if types is None:
            return estimate * self.pooled[0], estimate * self.pooled[1]
        figures = np.array([self.by_type.get(label, self.pooled) for label in types]).reshape(-1, 2)
        return estimate * figures[:, 0], estimate * figures[:, 1]


def _mean_and_std(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1))
