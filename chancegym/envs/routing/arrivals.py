"""Who calls, from where and when: an episode's customers, and possible futures for agents."""

import math

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import kernel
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
from chancegym.envs.routing.problem import Problem

# The parameters of the lognormal service time: a mean of 3 minutes and a variance of 5.
_LOG_MEAN, _LOG_STD = 0.8777, 0.6647
# The two Gaussian clusters, as shares of the region's side. The paper does not place them.
_CENTRES, _SPREAD = ((0.25, 0.3), (0.75, 0.7)), 0.15


def draw_day(problem: Problem, key: rng.Key) -> Ints:
    """Return the depot and every customer of an episode, in the order in which they call."""
    if problem.table is None:
        rate = problem.n_customers * problem.dynamism
        calls = _poisson_calls(problem, rng.substream(key, 0), rate)
        times = np.concatenate([np.zeros(1 + problem.n_morning, dtype=np.int64), calls])
        day = _generate(problem, rng.substream(key, 1), times[: 1 + problem.n_slots])
        day[0, [X, Y]] = round(problem.size * problem.scale.per_distance / 2)
        day[0, [DEMAND, SERVICE]] = 0
        day[:, NUMBER] = np.arange(len(day))
        return day
    day = problem.table.copy()
    if not problem.recorded:
        shuffled = 1 + np.argsort(rng.uniforms(rng.substream(key, 0), problem.n_customers))
        held_back = shuffled[problem.n_morning :]
        shares = rng.uniforms(rng.substream(key, 1), len(held_back))
        day[held_back, REQUEST_TIME] = np.ceil(shares * _last_calls(problem)[held_back])
    return day[np.argsort(day[:, REQUEST_TIME], kind="stable")]


def draw_future(problem: Problem, key: rng.Key, clock: int, n_known: int, calls: float) -> Ints:
    """Draw customers who call after `clock`, for an agent that expects `calls` in a whole day.

    `n_known` customers have called so far. The rows of a file are drawn with replacement and get
    new call times, so that an agent learns nothing of who is still to come.
    """
    if problem.table is None:
        times = _poisson_calls(problem, rng.substream(key, 0), calls)
        return _generate(problem, rng.substream(key, 1), times[times > clock])
    last_calls = _last_calls(problem)
    # A call is uniform up to the row's last call time. Weigh each row by P(call > clock).
    chances = np.maximum(1 - clock / last_calls[1:], 0).cumsum()
    held_back = problem.n_customers - problem.n_morning
    left = (problem.n_customers - n_known) / held_back if held_back else chances[-1] / len(chances)
    count = round(calls * left) if chances[-1] else 0
    rows = 1 + np.searchsorted(chances, chances[-1] * rng.uniforms(rng.substream(key, 0), count))
    future = problem.table[rows]
    shares = rng.uniforms(rng.substream(key, 1), count)
    future[:, REQUEST_TIME] = clock + np.ceil(shares * (last_calls[rows] - clock))
    return future[np.argsort(future[:, REQUEST_TIME], kind="stable")]


def distances(problem: Problem, customers: Ints) -> Ints:
    """Return the distance in ticks from each row of a table of customers to each other."""
    if problem.matrix is None:
        return _straight_lines(customers)
    return problem.matrix[np.ix_(customers[:, NUMBER], customers[:, NUMBER])]


def ways(problem: Problem, customers: Ints, distance: Ints) -> Ints:
    """Return the customers' `distance`, with a way round in place of each forbidden arc."""
    if problem.ways is None or problem.ways is problem.matrix:
        return distance
    return problem.ways[np.ix_(customers[:, NUMBER], customers[:, NUMBER])]


def latest_starts(customers: Ints, way_home: Ints) -> Ints:
    """Return the last moment to begin each service, on time and with time to drive home."""
    return np.minimum(customers[:, DUE], customers[0, DUE] - customers[:, SERVICE] - way_home)


def _last_calls(problem: Problem) -> Ints:
    """Return the latest call time at which a vehicle from the depot can serve each customer."""
    assert problem.table is not None and problem.ways is not None
    leave = latest_starts(problem.table, problem.ways[:, 0]) - problem.ways[0]
    return np.maximum(np.minimum(leave, problem.scale.deadline(problem.last_call)), 1)


def _poisson_calls(problem: Problem, key: rng.Key, expected: float) -> Ints:
    most = math.ceil(expected + 6 * math.sqrt(expected)) + 10
    arrivals = -np.log(rng.uniforms(key, most)).cumsum()
    shares = arrivals[arrivals < expected] / expected
    return np.ceil(shares * problem.scale.deadline(problem.horizon)).astype(np.int64)


def _generate(problem: Problem, key: rng.Key, times: Ints) -> Ints:
    scale, draws = problem.scale, _places_and_minutes(key, len(times))
    customers = np.zeros((len(times), N_COLUMNS), dtype=np.int64)
    customers[:, [X, Y]] = np.rint(draws[:, :2] * problem.size * scale.per_distance)
    customers[:, DEMAND] = scale.load(1)
    customers[:, SERVICE] = scale.duration(draws[:, 2])
    customers[:, DUE] = scale.deadline(problem.horizon)
    customers[:, REQUEST_TIME] = times
    return customers


@kernel
def _places_and_minutes(key: rng.Key, count: int) -> Floats:
    """Draw places in the unit square, again where one falls outside, and service times."""
    draws = np.empty((count, 3))
    for i in range(count):
        own = rng.stream(key, i)
        centre = _CENTRES[rng.below(own, 0, 2)]
        draws[i, 2] = math.exp(_LOG_MEAN + _LOG_STD * rng.normal(own, 1))
        counter = 2
        for axis in range(2):
            draws[i, axis] = -1.0
            while not 0.0 <= draws[i, axis] <= 1.0:
                draws[i, axis] = centre[axis] + _SPREAD * rng.normal(own, counter)
                counter += 1
    return draws


@kernel
def _straight_lines(customers: Ints) -> Ints:
    # Rounding up keeps the triangle inequality.
    lines = np.empty((len(customers), len(customers)), dtype=np.int64)
    for i in range(len(customers)):
        for j in range(len(customers)):
            across, along = customers[i, X] - customers[j, X], customers[i, Y] - customers[j, Y]
            lines[i, j] = math.ceil(math.sqrt(across * across + along * along))
    return lines
