"""Who calls, from where and when: an episode's customers, and possible futures for agents."""

import math
from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.core.jit import inline, kernel
from chancegym.envs.routing.columns import (
    DEMAND,
    DUE,
    N_COLUMNS,
    NUMBER,
    REQUEST_TIME,
    SERVICE,
    X,
    Y,
)
from chancegym.envs.routing.distances import latest_starts
from chancegym.envs.routing.problem import Problem
from chancegym.envs.routing.scale import TOLERANCE

# The parameters of the lognormal service time: a mean of 3 minutes and a variance of 5.
_LOG_MEAN, _LOG_STD = 0.8777, 0.6647
# The two Gaussian clusters, as shares of the region's side. The paper does not place them.
_CENTRES, _SPREAD = ((0.25, 0.3), (0.75, 0.7)), 0.15


class Calls(NamedTuple):
    """How a problem's customers arise, in ticks.

    Attributes:
        table: The rows of a file; empty if customers are generated.
        last_calls: The latest call at which a vehicle from the depot can serve each of those rows.
        rate: The calls expected during a day.
        demand: The demand of a generated customer.
    """

    table: Ints
    last_calls: Ints
    recorded: bool
    n_customers: int
    n_morning: int
    rate: float
    closing: int
    demand: int
    size: float
    per_distance: float
    per_time: float


def calls_of(problem: Problem) -> Calls:
    """Return what the kernels need to draw customers."""
    scale, table, last_calls = problem.scale, frozen(np.empty((0, 0)), np.int64), np.empty(0)
    if problem.table is not None and problem.ways is not None:
        table = problem.table
        leave = latest_starts(table, problem.ways) - problem.ways[0]
        last_calls = np.maximum(np.minimum(leave, scale.deadline(problem.last_call)), 1)
    return Calls(
        table=table,
        last_calls=frozen(last_calls, np.int64),
        recorded=problem.recorded,
        n_customers=problem.n_customers,
        n_morning=problem.n_morning,
        rate=float(problem.n_customers * problem.dynamism),
        closing=int(scale.deadline(problem.horizon)),
        demand=0 if len(table) else int(scale.load(1)),
        size=float(problem.size),
        per_distance=scale.per_distance,
        per_time=scale.per_time,
    )


@kernel
def draw_day(calls: Calls, key: rng.Key, customers: Ints) -> int:
    """Fill zeros with the depot and the customers in the order of their calls; count the rows."""
    if len(calls.table):
        _draw_from_file(calls, key, customers)
        return len(customers)
    first = 1 + calls.n_morning
    n_rows = first + _poisson_calls(calls, rng.stream(key, 0), calls.rate, customers[first:])
    _generate(calls, rng.stream(key, 1), customers[:n_rows])
    customers[0, X] = customers[0, Y] = np.rint(calls.size * calls.per_distance / 2)
    customers[0, DEMAND] = customers[0, SERVICE] = 0
    for row in range(n_rows):
        customers[row, NUMBER] = row
    return n_rows


def draw_future(calls: Calls, key: rng.Key, clock: int, n_known: int, expected: float) -> Ints:
    """Draw customers who call after `clock`, for an agent that has `expected` calls in a whole day.

    `n_known` customers have called so far. The rows of a file are drawn with replacement and get
    new call times, so that an agent learns nothing of who is still to come.
    """
    first, second = rng.substream(key, 0), rng.substream(key, 1)
    if not len(calls.table):
        most = math.ceil(expected + 6 * math.sqrt(expected)) + 10
        future = np.zeros((most, N_COLUMNS), dtype=np.int64)
        future = future[: _poisson_calls(calls, first, float(expected), future)]
        future = future[future[:, REQUEST_TIME] > clock]
        _generate(calls, second, future)
        return future
    # A call is uniform up to the row's last call time. Weigh each row by P(call > clock).
    chances = np.maximum(1 - clock / calls.last_calls[1:], 0).cumsum()
    held_back = calls.n_customers - calls.n_morning
    left = (calls.n_customers - n_known) / held_back if held_back else chances[-1] / len(chances)
    count = round(expected * left) if chances[-1] else 0
    rows = 1 + np.searchsorted(chances, chances[-1] * rng.uniforms(first, count))
    future, shares = calls.table[rows], rng.uniforms(second, count)
    future[:, REQUEST_TIME] = clock + np.ceil(shares * (calls.last_calls[rows] - clock))
    return future[np.argsort(future[:, REQUEST_TIME], kind="stable")]


@kernel
def _draw_from_file(calls: Calls, key: rng.Key, customers: Ints) -> None:
    """Hold back a random part of the rows, unless their calls are recorded, and sort by call."""
    table = calls.table
    lots, times = rng.uniforms(rng.stream(key, 0), calls.n_customers), np.empty(len(table))
    for row in range(len(table)):
        times[row] = table[row, REQUEST_TIME]
        if row and not calls.recorded:
            held_back = _rank(lots, row - 1) - calls.n_morning
            if held_back >= 0:
                share = rng.uniform(rng.stream(key, 1), held_back)
                times[row] = math.ceil(share * calls.last_calls[row])
    for row in range(len(table)):
        place = _rank(times, row)
        for column in range(N_COLUMNS):
            customers[place, column] = table[row, column]
        customers[place, REQUEST_TIME] = times[row]


@inline
def _rank(values: Floats, index: int) -> int:
    """Return an entry's place in a stable sort. numba's own sort takes seconds to compile."""
    rank = 0
    for other in range(len(values)):
        rank += values[other] <= values[index] if other < index else values[other] < values[index]
    return rank


@kernel
def _poisson_calls(calls: Calls, key: rng.Key, expected: float, customers: Ints) -> int:
    """Give as many rows as call before closing time their request times, and count them."""
    arrival = 0.0
    for row in range(len(customers)):
        arrival += rng.exponential(key, row)
        if arrival >= expected:
            return row
        customers[row, REQUEST_TIME] = math.ceil(arrival / expected * calls.closing)
    return len(customers)


@kernel
def _generate(calls: Calls, key: rng.Key, customers: Ints) -> None:
    """Draw each row's service time and its place, again where that falls outside the region."""
    for row in range(len(customers)):
        own = rng.stream(key, row)
        centre = _CENTRES[rng.below(own, 0, 2)]
        minutes = math.exp(_LOG_MEAN + _LOG_STD * rng.normal(own, 1))
        customers[row, SERVICE] = math.ceil(minutes * calls.per_time - TOLERANCE)
        customers[row, DEMAND], customers[row, DUE] = calls.demand, calls.closing
        counter = 2
        for axis in range(2):
            share = -1.0
            while not 0.0 <= share <= 1.0:
                share = centre[axis] + _SPREAD * rng.normal(own, counter)
                counter += 1
            customers[row, X + axis] = np.rint(share * calls.size * calls.per_distance)
