"""Where requests come from: the presets' distributions, or the rows of a table."""

from typing import Any, NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, Keys, Observation
from chancegym.core.jit import kernel, stepper
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests, RequestShape

_SOURCES = ("uniform", "shift", "chi2", "fulfilment", "file", "shuffle", "resample")
UNIFORM, SHIFT, CHI2, FULFILMENT, FILE, SHUFFLE, RESAMPLE = range(7)

# The uniform presets draw revenue and std from U[0, 1], and mean use from U[0, 4].
_UNIFORM_MEAN, _UNIFORM_STD = 4.0, 1.0

# Express, standard and economy: days in transit, their relative spread, and the share of an
# order's value that is left after postage.
_CHANNEL_DAYS = (8.0, 14.0, 22.0)
_CHANNEL_SPREAD = (0.1, 0.2, 0.35)
_CHANNEL_MARGIN = (0.5, 0.8, 1.0)


class Arrivals(NamedTuple):
    """A problem's source of requests, in a form that kernels take."""

    source: int  # an index of _SOURCES
    uniform: bool  # whether that is UNIFORM or SHIFT
    n_requests: int
    shape: RequestShape
    table: Floats  # a row for each request; empty for a preset


def make_arrivals(problem: Problem) -> Arrivals:
    """Return the arrivals of an episode."""
    table = np.empty((0, 0)) if problem.table is None else problem.table.rows
    table.flags.writeable = False
    source = _SOURCES.index(problem.source)
    shape = RequestShape(problem.n_schemes, problem.n_resources)
    return Arrivals(source, source in (UNIFORM, SHIFT), problem.n_requests, shape, table)


def largest_use(problem: Problem) -> tuple[Floats, Floats]:
    """Return, for each resource, a mean and a standard deviation that no scheme exceeds."""
    if problem.table is not None:
        return problem.table.mean.max(axis=(0, 1)), problem.table.std.max(axis=(0, 1))
    mean, std = (_UNIFORM_MEAN, _UNIFORM_STD) if make_arrivals(problem).uniform else (np.inf, 0.0)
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
    """Return the length of the permutation that an episode needs: 0 unless it shuffles a table."""
    return len(arrivals.table) if arrivals.source == SHUFFLE else 0


@kernel
def _fill(arrivals: Arrivals, key: rng.Key, times: Ints, order: Floats, rows: Floats) -> None:
    _shuffle(key, order)
    for i in range(len(times)):
        _draw_request(arrivals, rng.stream(key, i), times[i], order, rows[i])


@stepper
def _shuffle(key: rng.Key, order: Floats) -> None:
    """Fill `order` with a random permutation (Fisher-Yates, inside out)."""
    for i in range(len(order)):
        other = rng.below(key, i, i + 1)
        order[i] = order[other]
        order[other] = i


@stepper
def draw_next_requests(
    arrivals: Arrivals,
    keys: Any,
    times: Any,
    request_keys: Keys,
    orders: Floats,
    requests: Floats,
    scale: Floats,
    obs: Observation,
) -> None:
    """Write each environment's next request into its column of `requests`, and scaled into `obs`.

    After the last request the column is all zeros. `keys` and `times` have an entry for each
    environment; `request_keys` and `orders` are written too, as `State` describes them.
    """
    for e in range(len(times)):
        request_keys[e] = rng.stream(keys[e], times[e] + 1)
    if not arrivals.uniform:
        for e in range(len(times)):
            if times[e] < 0:
                _shuffle(keys[e], orders[:, e])
            if times[e] + 1 < arrivals.n_requests:
                _draw_request(arrivals, request_keys[e], times[e] + 1, orders[:, e], requests[:, e])
    # Uniform requests are drawn an entry at a time for the whole batch, which vectorizes.
    first_flag = len(requests) - arrivals.shape.n_schemes
    for entry in range(len(requests)):
        values, observed, factor = requests[entry], obs[entry], scale[entry]
        if arrivals.uniform and entry < first_flag:
            for e in range(len(times)):
                values[e] = _uniform_entry(arrivals, request_keys[e], times[e] + 1, entry)
        elif arrivals.uniform:
            for e in range(len(times)):
                values[e] = 1.0
        for e in range(len(times)):
            observed[e] = values[e] * factor
    for e in range(len(times)):
        if times[e] + 1 == arrivals.n_requests:
            for entry in range(len(requests)):
                requests[entry, e] = obs[entry, e] = 0.0


@stepper
def request_entry(
    arrivals: Arrivals, key: rng.Key, time: int, requests: Floats, entry: int, e: int
) -> float:
    """Return `requests[entry, e]`, of the request that has this key and arrived at `time`."""
    if arrivals.uniform:
        # Reading a different row for each environment instead makes a vector step a fifth slower.
        return _uniform_entry(arrivals, key, time, entry)
    return float(requests[entry, e])


@stepper
def _draw_request(arrivals: Arrivals, key: rng.Key, time: int, order: Floats, row: Floats) -> None:
    """Write the request that arrives at `time` into `row`. `key` is that request's own."""
    source, first_flag = arrivals.source, len(row) - arrivals.shape.n_schemes
    if len(arrivals.table):
        index = time
        if source == RESAMPLE:
            index = rng.below(key, 0, len(arrivals.table))
        elif source == SHUFFLE:
            index = int(order[time])
        for entry in range(len(row)):
            row[entry] = arrivals.table[index, entry]
        return
    if source == FULFILMENT:
        _draw_fulfilment(key, row)
    elif source == CHI2:
        for entry in range(first_flag):
            row[entry] = _chi2_entry(arrivals.shape, key, entry)
    else:
        for entry in range(first_flag):
            row[entry] = _uniform_entry(arrivals, key, time, entry)
    for entry in range(first_flag, len(row)):
        row[entry] = 1.0  # a preset offers every scheme


@stepper
def _uniform_entry(arrivals: Arrivals, key: rng.Key, time: int, entry: int) -> float:
    """Draw a revenue, a mean or a std of Experiment I. SHIFT doubles the later revenues."""
    k, m = arrivals.shape
    is_revenue, is_std = entry < k, entry >= k + k * m
    top_revenue = 2.0 if (arrivals.source == SHIFT) & (2 * time >= arrivals.n_requests) else 1.0
    top_use = _UNIFORM_STD if is_std else _UNIFORM_MEAN
    return rng.uniform(key, entry) * (top_revenue if is_revenue else top_use)


@stepper
def _chi2_entry(shape: RequestShape, key: rng.Key, entry: int) -> float:
    """Draw a revenue χ²(3), a mean ⅔ χ²(4) or a std ⅔ χ²(2) of Experiment II."""
    k, m = shape
    is_revenue, is_std = entry < k, entry >= k + k * m
    chi2_2 = 2.0 * rng.exponential(key, 2 * entry)
    if is_revenue:
        return chi2_2 + rng.normal(key, entry) ** 2
    if is_std:
        return 2.0 / 3.0 * chi2_2
    return 2.0 / 3.0 * (chi2_2 + 2.0 * rng.exponential(key, 2 * entry + 1))


@stepper
def _draw_fulfilment(key: rng.Key, row: Floats) -> None:
    """Draw an order with a scheme for each channel. Its one resource is the days in transit."""
    k = len(_CHANNEL_DAYS)
    # Each entry's own draw has the entry's index as its counter, and the order's two follow.
    value, distance = 0.5 + rng.uniform(key, 3 * k), 0.7 + 0.6 * rng.uniform(key, 3 * k + 1)
    for channel in range(k):
        revenue, mean, std = channel, k + channel, 2 * k + channel
        row[revenue] = _CHANNEL_MARGIN[channel] * value * (0.9 + 0.2 * rng.uniform(key, revenue))
        row[mean] = _CHANNEL_DAYS[channel] * distance * (0.9 + 0.2 * rng.uniform(key, mean))
        row[std] = _CHANNEL_SPREAD[channel] * row[mean] * (0.5 + rng.uniform(key, std))
