"""The whole numbers (ticks) in which a day is simulated.

The mask, the agents' plans and PyVRP must agree on what is feasible to the last digit, so all
of them count in ticks. Driving one tick of distance takes one tick of time.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from chancegym.core.arrays import Floats

# Floating-point error must not round a whole number of ticks up to the next.
TOLERANCE = 1e-6
# Times and capacities keep at most this factor beyond six digits, so that a float64 holds them.
_RANGE = 1e9


@dataclass(frozen=True)
class TickScale:
    """Ticks per unit of the user's distance, time and load.

    Lengths, durations and loads round up, and deadlines and capacities round down, so a route that
    is feasible in ticks is feasible in the user's units.
    """

    per_distance: float
    per_time: float
    per_load: float

    @classmethod
    def fitting(
        cls, leg: float, farthest: float, speed: float, load: float, capacity: float
    ) -> Self:
        """Return the scale that gives `leg` and `load` six digits.

        They get fewer if the `farthest` distance or the `capacity` would have over fifteen.
        """
        per_distance = _six_digits(max(leg, farthest / _RANGE))
        return cls(per_distance, per_distance * speed, _six_digits(max(load, capacity / _RANGE)))

    def length(self, distance: Any) -> Any:
        return _ceil_ticks(distance * self.per_distance)

    def duration(self, time: Any) -> Any:
        return _ceil_ticks(time * self.per_time)

    def deadline(self, time: Any) -> Any:
        return -_ceil_ticks(-time * self.per_time)

    def load(self, demand: Any) -> Any:
        return _ceil_ticks(demand * self.per_load)

    def room(self, capacity: float) -> int:
        return -int(_ceil_ticks(-capacity * self.per_load))

    @property
    def per_customer_column(self) -> Floats:
        """The ticks per unit in each column of a table of customers."""
        return np.array([1, *[self.per_distance] * 2, self.per_load, *[self.per_time] * 4, 1])

    @property
    def per_vehicle_column(self) -> Floats:
        """The ticks per unit in each column of a table of vehicles."""
        return np.array([1, self.per_time, self.per_load, 1])


def _six_digits(value: float) -> float:
    return 10.0 ** (5 - math.floor(math.log10(value)))


def _ceil_ticks(ticks: Any) -> Any:
    return np.ceil(ticks - TOLERANCE).astype(np.int64)
