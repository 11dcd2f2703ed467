"""Where requests come from: the presets' distributions, or the rows of a table."""

from typing import Any, NamedTuple

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Ints, Observation, frozen
from chancegym.core.backtest import episode_index
from chancegym.core.errors import NotApplicableError
from chancegym.core.jit import kernel, stepper
from chancegym.core.layout import UNLIMITED
from chancegym.envs.rap.episodes import Log
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests, RequestShape

_SOURCES = ("uniform", "shift", "chi2", "fulfilment", "file", "shuffle", "resample")
UNIFORM, SHIFT, CHI2, FULFILMENT, FILE, SHUFFLE, RESAMPLE = range(7)

_NO_STARTS = frozen([], np.int64)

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
    n_requests: int  # in a back-test, the typical number
    shape: RequestShape
    table: Floats  # a row for each request; empty for a preset
    starts: Ints  # the row at which each episode of a back-test starts, and then their end


def make_arrivals(problem: Problem, log: Log | None = None) -> Arrivals:
    """Return the arrivals of an episode: those of `log` if it is a back-test."""
    table = np.empty((0, 0)) if problem.table is None else problem.table.rows
    source, starts = _SOURCES.index(problem.source), _NO_STARTS
    if log is not None and log.backtest is not None:
        source, table = FILE, log.episodes.requests.rows
        starts = frozen(log.episodes.starts[log.backtest.first :], np.int64)
    table.flags.writeable = False
    shape = RequestShape(problem.n_schemes, problem.n_resources)
    return Arrivals(source, source in (UNIFORM, SHIFT), problem.n_requests, shape, table, starts)


def largest_use(problem: Problem, log: Log | None) -> tuple[Floats, Floats]:
    """Return, for each resource, a mean and a standard deviation that no scheme exceeds."""
    if problem.table is not None and (log is None or log.backtest is None):
        return problem.table.mean.max(axis=(0, 1)), problem.table.std.max(axis=(0, 1))
    mean, std = (
        (_UNIFORM_MEAN, _UNIFORM_STD) if make_arrivals(problem, log).uniform else (np.inf, 0.0)
    )
    return np.full(problem.n_resources, mean), np.full(problem.n_resources, std)


def episode_requests(problem: Problem, key: rng.Key) -> Requests:
    """Return all the requests of the episode with this key."""
    return _requests(problem, make_arrivals(problem), key, np.arange(problem.n_requests))


def sample_requests(problem: Problem, key: rng.Key, times: Ints) -> Requests:
    """Draw a request from the distribution for each of `times`.

    A table is resampled whatever its `order`, so a sample tells nothing of when a row comes.

    Raises:
        NotApplicableError: The table is empty, as in the first episode of a history.
    """
    arrivals = make_arrivals(problem)
    if problem.table is not None:
        if not len(problem.table):
            raise NotApplicableError("there is no earlier episode to sample requests from")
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
        if len(arrivals.table):
            row = _row_at(arrivals, rng.stream(key, i), times[i], order)
            for entry in range(rows.shape[1]):
                rows[i, entry] = arrivals.table[row, entry]
        else:
            _draw_request(arrivals, rng.stream(key, i), times[i], rows[i])


@stepper
def _shuffle(key: rng.Key, order: Floats) -> None:
    """Fill `order` with a random permutation (Fisher-Yates, inside out)."""
    for i in range(len(order)):
        other = rng.below(key, i, i + 1)
        order[i] = order[other]
        order[other] = i


@stepper
def measure_episodes(arrivals: Arrivals, keys: Any, times: Any, n_requests: Floats) -> None:
    """Set the number of requests of each episode that starts."""
    for e in range(len(times)):
        if times[e] < 0:
            n_requests[e] = arrivals.n_requests
            if len(arrivals.starts):
                episode = episode_index(keys[e])
                n_requests[e] = arrivals.starts[episode + 1] - arrivals.starts[episode]


@stepper
def draw_next_requests(
    arrivals: Arrivals,
    keys: Any,
    times: Any,
    state: Any,
    scale: Floats,
    obs: Observation,
) -> None:
    """Write each environment's next request into `state`, a `State`, and scaled into `obs`.

    After the last request it is all zeros. `keys` and `times` have an entry for each environment.
    """
    request_keys, requests = state.request_key, state.request
    for e in range(len(times)):
        request_keys[e] = rng.stream(keys[e], times[e] + 1)
    if len(arrivals.table):
        for e in range(len(times)):
            _next_from_table(arrivals, keys[e], times[e] + 1, state, e, scale, obs)
        return
    if not arrivals.uniform:
        for e in range(len(times)):
            _draw_request(arrivals, request_keys[e], times[e] + 1, requests[:, e])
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
def _next_from_table(
    arrivals: Arrivals, key: rng.Key, time: int, state: Any, e: int, scale: Floats, obs: Observation
) -> None:
    if time == 0:
        _shuffle(key, state.order[:, e])
    if time == state.n_requests[e]:
        for entry in range(len(scale)):
            state.request[entry, e] = obs[entry, e] = 0.0
        return
    row = _row_at(arrivals, state.request_key[e], time, state.order[:, e])
    if len(arrivals.starts):
        row += arrivals.starts[episode_index(key)]
    state.row[e] = row
    # Use is observed in capacity per request of this episode, and `scale` is for a typical one.
    stretch, k = state.n_requests[e] / arrivals.n_requests, arrivals.shape.n_schemes
    for entry in range(len(scale)):
        factor = scale[entry] * stretch if k <= entry < len(scale) - k else scale[entry]
        state.request[entry, e] = value = arrivals.table[row, entry]
        obs[entry, e] = min(max(value * factor, -UNLIMITED), UNLIMITED)


@stepper
def _row_at(arrivals: Arrivals, key: rng.Key, time: int, order: Floats) -> int:
    """Return the row of the table that arrives at `time`. `key` is that request's own."""
    if arrivals.source == RESAMPLE:
        return rng.below(key, 0, len(arrivals.table))
    return int(order[time]) if arrivals.source == SHUFFLE else time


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
def _draw_request(arrivals: Arrivals, key: rng.Key, time: int, row: Floats) -> None:
    """Write a preset's request that arrives at `time` into `row`. `key` is that request's own."""
    source, first_flag = arrivals.source, len(row) - arrivals.shape.n_schemes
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
        return chi2_2 + chance.square(rng.normal(key, entry))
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
