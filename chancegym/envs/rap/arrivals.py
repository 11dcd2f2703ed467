"""Where requests come from: the presets' distributions, or the rows of a table."""

from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, Keys, Observation
from chancegym.core.jit import kernel, stepper
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests

_SOURCES = ("uniform", "shift", "chi2", "fulfilment", "file", "shuffle", "resample")
UNIFORM, SHIFT, CHI2, FULFILMENT, FILE, SHUFFLE, RESAMPLE = range(7)

# Express, standard and economy: days in transit, their relative spread, and the share of an
# order's value that is left after postage.
_CHANNEL_DAYS = (8.0, 14.0, 22.0)
_CHANNEL_SPREAD = (0.1, 0.2, 0.35)
_CHANNEL_MARGIN = (0.5, 0.8, 1.0)


class Arrivals(NamedTuple):
    """A problem's source of requests, in a form that kernels take."""

    source: int
    n_requests: int
    n_schemes: int
    n_resources: int
    table: Floats


def make_arrivals(problem: Problem) -> Arrivals:
    """Return the arrivals of an episode."""
    table = np.empty((0, 0)) if problem.table is None else problem.table.rows
    table.flags.writeable = False
    source = _SOURCES.index(problem.source)
    return Arrivals(source, problem.n_requests, problem.n_schemes, problem.n_resources, table)


def largest_use(problem: Problem) -> tuple[Floats, Floats]:
    """Return, for each resource, a mean and a standard deviation that no scheme exceeds."""
    if problem.table is not None:
        return problem.table.mean.max(axis=(0, 1)), problem.table.std.max(axis=(0, 1))
    mean, std = (4.0, 1.0) if _SOURCES.index(problem.source) <= SHIFT else (np.inf, 0.0)
    return np.full(problem.n_resources, mean), np.full(problem.n_resources, std)


def episode_requests(problem: Problem, key: rng.Key) -> Requests:
    """Return all the requests of the episode with this key."""
    return _requests(problem, make_arrivals(problem), key, np.arange(problem.n_requests))


def sample_requests(problem: Problem, key: rng.Key, times: Ints) -> Requests:
    """Draw a request from the distribution for each of `times`.

    A table is resampled whatever its `order`, so a sample tells nothing of when a row comes.
    """
    arrivals = make_arrivals(problem)
    if problem.table is not None:
        arrivals = arrivals._replace(source=RESAMPLE)
    return _requests(problem, arrivals, key, np.array(times, np.int64))


def _requests(problem: Problem, arrivals: Arrivals, key: rng.Key, times: Ints) -> Requests:
    requests = Requests.empty(len(times), problem.n_schemes, problem.n_resources)
    order = np.empty(order_size(arrivals))
    _fill(arrivals, rng.Key(key), times, order, requests.rows)
    return requests


def order_size(arrivals: Arrivals) -> int:
    """Return how many numbers the order of a shuffled table takes."""
    return len(arrivals.table) if arrivals.source == SHUFFLE else 0


@kernel
def _fill(arrivals: Arrivals, key: rng.Key, times: Ints, order: Floats, rows: Floats) -> None:
    shuffle(key, order)
    for i in range(len(times)):
        draw_request(arrivals, rng.stream(key, i), times[i], order, rows[i])


@stepper
def shuffle(key: rng.Key, order: Floats) -> None:
    """Fill `order` with a random permutation (Fisher-Yates, inside out)."""
    for i in range(len(order)):
        other = rng.below(key, i, i + 1)
        order[i] = order[other]
        order[other] = i


@stepper
def draw_request(arrivals: Arrivals, key: rng.Key, time: int, order: Floats, row: Floats) -> None:
    """Write the request that arrives at `time`. `key` is that request's own."""
    k = arrivals.n_schemes
    first_std = k + k * arrivals.n_resources
    source = arrivals.source
    if source >= FILE:
        if source == RESAMPLE:
            time = rng.below(key, 0, len(arrivals.table))
        elif source == SHUFFLE:
            time = int(order[time])
        for i in range(len(row)):
            row[i] = arrivals.table[time, i]
        return
    if source == CHI2:
        _draw_chi2(key, k, first_std, row)
    elif source == FULFILMENT:
        _draw_order(key, row)
    else:
        for i in range(len(row) - k):
            row[i] = _uniform_entry(arrivals, key, time, i)
    for i in range(k):
        row[len(row) - k + i] = 1.0


@stepper
def draw_batch(
    arrivals: Arrivals,
    keys: Keys,
    times: Ints,
    orders: Floats,
    requests: Floats,
    scale: Floats,
    obs: Observation,
) -> None:
    """Write each copy's next request, or zeros after its last, and the same scaled into `obs`."""
    drawn = len(requests) - arrivals.n_schemes
    for c in range(len(times) if arrivals.source > SHIFT else 0):
        if times[c] + 1 < arrivals.n_requests:
            draw_request(arrivals, keys[c], times[c] + 1, orders[:, c], requests[:, c])
    for i in range(len(requests)):
        row, seen, factor = requests[i], obs[i], scale[i]
        if arrivals.source <= SHIFT and i < drawn:
            for c in range(len(times)):
                row[c] = _uniform_entry(arrivals, keys[c], times[c] + 1, i)
        elif arrivals.source <= SHIFT:
            for c in range(len(times)):
                row[c] = 1.0
        # While the row is still in the cache.
        for c in range(len(times)):
            seen[c] = row[c] * factor
    for c in range(len(times)):
        for i in range(len(requests) if times[c] + 1 == arrivals.n_requests else 0):
            requests[i, c] = obs[i, c] = 0.0


@stepper
def look_up(arrivals: Arrivals, key: rng.Key, time: int, requests: Floats, i: int, c: int) -> float:
    """Entry i of copy c's request. A uniform one is drawn again, which is faster than memory."""
    if arrivals.source <= SHIFT:
        return _uniform_entry(arrivals, key, time, i)
    return float(requests[i, c])


@stepper
def _uniform_entry(arrivals: Arrivals, key: rng.Key, time: int, i: int) -> float:
    level = 2.0 if (arrivals.source == SHIFT) & (2 * time >= arrivals.n_requests) else 1.0
    use = 4.0 if i < arrivals.n_schemes * (1 + arrivals.n_resources) else 1.0
    return rng.uniform(key, i) * (level if i < arrivals.n_schemes else use)


@stepper
def _draw_chi2(key: rng.Key, k: int, first_std: int, row: Floats) -> None:
    # Two degrees of freedom are twice an exponential.
    for i in range(len(row) - k):
        value = 2.0 * rng.exponential(key, 2 * i)
        if i < k:
            row[i] = value + rng.normal(key, i) ** 2
        elif i < first_std:
            row[i] = 2.0 / 3.0 * (value + 2.0 * rng.exponential(key, 2 * i + 1))
        else:
            row[i] = 2.0 / 3.0 * value


@stepper
def _draw_order(key: rng.Key, row: Floats) -> None:
    value, distance = 0.5 + rng.uniform(key, 9), 0.7 + 0.6 * rng.uniform(key, 10)
    for channel in range(3):
        days = _CHANNEL_DAYS[channel] * distance * (0.9 + 0.2 * rng.uniform(key, 3 + channel))
        row[channel] = _CHANNEL_MARGIN[channel] * value * (0.9 + 0.2 * rng.uniform(key, channel))
        row[3 + channel] = days
        row[6 + channel] = _CHANNEL_SPREAD[channel] * days * (0.5 + rng.uniform(key, 6 + channel))
