"""What is known at a moment of the day, and its conversion to and from `info`."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from chancegym.core.arrays import Info, Ints
from chancegym.core.jit import inline
from chancegym.envs.routing.columns import N_COLUMNS, STATUS, UNKNOWN
from chancegym.envs.routing.problem import Problem

# The actions. SERVE + i sends the vehicle to the customer in slot i, which is row i + 1.
REJECT, ACCEPT, WAIT, HOME, SERVE = range(5)
# A masked action becomes the first of these that is allowed.
REPAIRS = (REJECT, WAIT, HOME)


@inline
def expected_calls(rows_left: int, rate: float, passed: float) -> float:
    """Return the rows of a file still to call or, with no file, the rest of a day's `rate`."""
    return float(rows_left) if rows_left >= 0 else max(rate * (1 - passed), 0.0)


@dataclass(slots=True)
class State:
    """The present, in ticks.

    Attributes:
        customers: The depot, then those who have called, in that order.
        request: The row of the customer who awaits an answer, or 0.
        vehicle: The vehicle that awaits an order, or -1.
    """

    problem: Problem
    clock: int
    customers: Ints
    vehicles: Ints
    request: int = 0
    vehicle: int = -1

    @property
    def expected(self) -> float:
        """How many more customers are expected to call."""
        problem = self.problem
        rows = 0 if problem.table is None else len(problem.table)
        passed = self.clock / problem.scale.per_time / problem.horizon
        rate = problem.n_customers * problem.dynamism
        return expected_calls(rows - len(self.customers), rate, passed)

    def to_info(self) -> Info:
        """Return the state in the user's units, in arrays whose shapes never change."""
        scale = self.problem.scale
        customers = np.zeros((1 + self.problem.n_slots, N_COLUMNS))
        customers[: len(self.customers)] = self.customers / scale.per_customer_column
        return {
            "time": self.clock / scale.per_time,
            "request": self.request,
            "vehicle": self.vehicle,
            "customers": customers,
            "vehicles": self.vehicles / scale.per_vehicle_column,
        }

    @classmethod
    def from_info(cls, problem: Problem, info: Info) -> Self:
        """Undo `to_info`, exactly."""
        scale, customers = problem.scale, info["customers"]
        known = 1 + np.count_nonzero(customers[:, STATUS] != UNKNOWN)
        return cls(
            problem,
            round(info["time"] * scale.per_time),
            np.rint(customers[:known] * scale.per_customer_column).astype(np.int64),
            np.rint(info["vehicles"] * scale.per_vehicle_column).astype(np.int64),
            int(info["request"]),
            int(info["vehicle"]),
        )
