"""The whole numbers (ticks) in which a day is simulated, and the columns of its tables.

The mask, the agents' plans and PyVRP must agree on what is feasible to the last digit, so all
of them count in ticks. Driving one tick of distance takes one tick of time.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from chancegym.core.arrays import Floats

# A table of customers. Row 0 is the depot, whose READY and DUE are its opening hours.
NUMBER, X, Y, DEMAND, SERVICE, READY, DUE, REQUEST_TIME, STATUS = range(N_COLUMNS := 9)
UNKNOWN, REQUESTED, ACCEPTED, SERVED, REJECTED, FAILED = range(6)

# A table of vehicles: the row of the customer that each is at or bound for, when it is free, the
# load that it can still take, and its activity.
AT, FREE_AT, ROOM, ACTIVITY = range(4)
WORKING, WAITING, FINISHED = range(3)

# Floating-point error must not round a whole number of ticks up to the next.
_TOLERANCE = 1e-6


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
    def fitting(cls, longest_leg: float, longest_time: float, speed: float, load: float) -> Self:
        """Return the scale that gives the longest leg and the load six digits, and times ≤ nine."""
        per_distance = _six_digits(max(longest_leg, longest_time * speed / 1000))
        return cls(per_distance, per_distance * speed, _six_digits(load))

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
    return np.ceil(ticks - _TOLERANCE).astype(np.int64)
