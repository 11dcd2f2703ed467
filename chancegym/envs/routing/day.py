"""What the kernels read and keep, by name. Every time, length and load is in ticks."""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.core.jit import inline, views
from chancegym.envs.routing.arrivals import Calls, calls_of
from chancegym.envs.routing.columns import N_COLUMNS, N_VEHICLE_COLUMNS, NUMBER
from chancegym.envs.routing.distances import straight_line
from chancegym.envs.routing.problem import Problem

# The entries of `Day.now`. N_ROWS counts the depot and the whole day's customers, and N_KNOWN the
# depot and those who have called. N_MISSED counts both the rejected and the N_FAILED.
CLOCK, REQUEST, VEHICLE, N_ROWS, N_KNOWN, DRIVEN, N_SERVED, N_MISSED, N_FAILED = range(_N_NOW := 9)


class Model(NamedTuple):
    """A `Problem` for the kernels. `matrix` and `ways` are empty if customers are generated."""

    calls: Calls
    matrix: Ints
    ways: Ints
    n_slots: int
    n_vehicles: int
    room: int
    longest_wait: int
    penalty: float
    horizon: float
    extent: float
    capacity: float
    per_customer_column: Floats
    per_vehicle_column: Floats


class Day(NamedTuple):
    """Views of an episode's state. It holds the future too, so agents are shown only `info`.

    Attributes:
        now: The clock, whose turn it is, and the counts.
        customers: The depot and the whole day's customers, in the order of their calls.
        vehicles: The table of vehicles.
        latest: The last moment to begin each row's service.
        way_home: The distance from each row to the depot.
        visits: The vehicle and the row of each service so far, in order.
    """

    now: Ints
    customers: Ints
    vehicles: Ints
    latest: Ints
    way_home: Ints
    visits: Ints


def make_model(problem: Problem) -> Model:
    """Return the kernels' first argument."""
    scale, nothing = problem.scale, frozen(np.empty((0, 0)), np.int64)
    return Model(
        calls=calls_of(problem),
        matrix=nothing if problem.matrix is None else problem.matrix,
        ways=nothing if problem.ways is None else problem.ways,
        n_slots=problem.n_slots,
        n_vehicles=problem.n_vehicles,
        room=scale.room(problem.capacity),
        longest_wait=problem.longest_wait,
        penalty=problem.penalty,
        horizon=float(problem.horizon),
        extent=max(problem.extent * scale.per_distance, 1.0),
        capacity=problem.capacity * scale.per_load,
        per_customer_column=frozen(scale.per_customer_column),
        per_vehicle_column=frozen(scale.per_vehicle_column),
    )


def state_size(problem: Problem) -> int:
    """Return the length of the array that `day_of` divides."""
    return _N_NOW + problem.n_vehicles * N_VEHICLE_COLUMNS + (1 + problem.n_slots) * (N_COLUMNS + 4)


@views
def day_of(state: Floats, n_slots: int, n_vehicles: int) -> Day:
    """Divide a state, whose bytes are read as whole numbers."""
    ticks, n_rows = state.view(np.int64), 1 + n_slots
    customers = _N_NOW + n_vehicles * N_VEHICLE_COLUMNS
    latest = customers + n_rows * N_COLUMNS
    way_home, visits = latest + n_rows, latest + 2 * n_rows
    return Day(
        ticks[:_N_NOW],
        ticks[customers:latest].reshape((n_rows, N_COLUMNS)),
        ticks[_N_NOW:customers].reshape((n_vehicles, N_VEHICLE_COLUMNS)),
        ticks[latest:way_home],
        ticks[way_home:visits],
        ticks[visits:].reshape((n_rows, 2)),
    )


@inline
def leg(matrix: Ints, customers: Ints, start: int, end: int) -> int:
    """Return the distance between two rows: by `matrix`, or in a straight line if that is empty."""
    if len(matrix):
        return int(matrix[customers[start, NUMBER], customers[end, NUMBER]])
    return straight_line(customers, start, end)
