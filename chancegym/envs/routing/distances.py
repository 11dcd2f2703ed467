"""The distances between customers, and the deadlines that follow from them, in ticks."""

import math

import numpy as np

from chancegym.core.arrays import Ints
from chancegym.core.jit import inline, kernel
from chancegym.envs.routing.columns import DUE, NUMBER, SERVICE, X, Y
from chancegym.envs.routing.problem import Problem


def distances(problem: Problem, customers: Ints) -> Ints:
    """Return the distance from each row of a table of customers to each other."""
    if problem.matrix is None:
        return _straight_lines(customers)
    return problem.matrix[np.ix_(customers[:, NUMBER], customers[:, NUMBER])]


def ways(problem: Problem, customers: Ints, distance: Ints) -> Ints:
    """Return the customers' `distance`, with a way round in place of each forbidden arc."""
    if problem.ways is None or problem.ways is problem.matrix:
        return distance
    return problem.ways[np.ix_(customers[:, NUMBER], customers[:, NUMBER])]


@inline
def latest_start(customers: Ints, row: int, way_home: int) -> int:
    """Return the last moment to begin a service, on time and with time to drive home."""
    return int(min(customers[row, DUE], customers[0, DUE] - customers[row, SERVICE] - way_home))


@kernel
def latest_starts(customers: Ints, ways: Ints) -> Ints:
    """Return each row's `latest_start`, given the matrix of their `ways`."""
    latest = np.empty(len(customers), dtype=np.int64)
    for row in range(len(customers)):
        latest[row] = latest_start(customers, row, ways[row, 0])
    return latest


@inline
def squared_line(customers: Ints, start: int, end: int) -> int:
    """Return the square of the straight line between two rows."""
    across, along = customers[start, X] - customers[end, X], customers[start, Y] - customers[end, Y]
    return int(across * across + along * along)


@inline
def straight_line(customers: Ints, start: int, end: int) -> int:
    """Return the straight line between two rows. Rounding up keeps the triangle inequality."""
    return math.ceil(math.sqrt(squared_line(customers, start, end)))


@kernel
def _straight_lines(customers: Ints) -> Ints:
    lines = np.empty((len(customers), len(customers)), dtype=np.int64)
    for start in range(len(customers)):
        for end in range(len(customers)):
            lines[start, end] = straight_line(customers, start, end)
    return lines
