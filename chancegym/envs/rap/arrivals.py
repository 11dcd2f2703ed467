"""Where requests come from: the presets' distributions, or the rows of a table."""

from typing import Any, NamedTuple

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Ints, Keys, Observation, frozen
from chancegym.core.backtest import episode_index
from chancegym.core.errors import NotApplicableError
from chancegym.core.jit import kernel, stepper
from chancegym.core.layout import UNLIMITED
from chancegym.envs.rap import hidden
from chancegym.envs.rap.episodes import Log
from chancegym.envs.rap.problem import ORDERS, Problem
from chancegym.envs.rap.requests import Requests, RequestShape

_SOURCES = ("uniform", "shift", "chi2", "fulfilment", "bookings", "drift", *ORDERS)
UNIFORM, SHIFT, CHI2, FULFILMENT, BOOKINGS, DRIFT, FILE, SHUFFLE, RESAMPLE = range(9)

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
    times = np.arange(problem.n_requests)
    states = hidden_states(problem, np.full(len(times), key, np.uint64), times)
    return _requests(problem, make_arrivals(problem), key, times, states)


def hidden_states(problem: Problem, keys: Keys, times: Ints) -> Floats:
    """Return the hidden state of each episode in `keys` at its time: shape (len(times), 2).

    It is zeros for a problem that has none.
    """
    states = np.zeros((len(times), 2))
    if problem.has_hidden_state:
        _fill_states(make_arrivals(problem), keys, times, states)
    return states


def sample_requests(
    problem: Problem, key: rng.Key, times: Ints, states: Floats | None = None
) -> Requests:
    """Draw a request from the distribution for each of `times`.

    A table is resampled whatever its `order`, so a sample tells nothing of when a row comes. With
    a hidden state, each request has one of its own: its row of `states`, or else a random one.

    Raises:
        NotApplicableError: The table is empty, as in the first episode of a history.
    """
    arrivals = make_arrivals(problem)
    if problem.table is not None:
        if not len(problem.table):
            raise NotApplicableError("there is no earlier episode to sample requests from")
        arrivals = arrivals._replace(source=RESAMPLE)
    times = np.array(times, np.int64)
    if states is None:
        states = hidden_states(
            problem, rng.Key(key) + np.arange(len(times), dtype=np.uint64), times
        )
    return _requests(problem, arrivals, key, times, states)


def _requests(
    problem: Problem, arrivals: Arrivals, key: rng.Key, times: Ints, states: Floats
) -> Requests:
    requests = Requests.empty(len(times), problem.n_schemes, problem.n_resources)
    order = np.empty(order_size(arrivals))
    _fill(arrivals, rng.Key(key), times, states, order, requests.rows)
    return requests


def order_size(arrivals: Arrivals) -> int:
    """Return the length of the permutation that an episode needs: 0 unless it shuffles a table."""
    return len(arrivals.table) if arrivals.source == SHUFFLE else 0


@kernel
def _fill_states(arrivals: Arrivals, keys: Keys, times: Ints, states: Floats) -> None:
    for i in range(len(times)):
        states[i, 0], states[i, 1] = _hidden_state(arrivals, keys[i], times[i])


@kernel
def _fill(
    arrivals: Arrivals, key: rng.Key, times: Ints, states: Floats, order: Floats, rows: Floats
) -> None:
    _shuffle(key, order)
    for i in range(len(times)):
        if len(arrivals.table):
            row = _row_at(arrivals, rng.stream(key, i), times[i], order)
            for entry in range(rows.shape[1]):
                rows[i, entry] = arrivals.table[row, entry]
        else:
            state = states[i, 0], states[i, 1]
            _draw_request(arrivals, rng.stream(key, i), times[i], state, rows[i])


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
    Of a uniform request `state` gets only the flags: read it through `request_entry`.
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
            levels = _hidden_state(arrivals, keys[e], times[e] + 1)
            _draw_request(arrivals, request_keys[e], times[e] + 1, levels, requests[:, e])
    # Uniform requests are drawn an entry at a time for the whole batch, which vectorizes.
    first_flag = len(requests) - arrivals.shape.n_schemes
    for entry in range(len(requests)):
        values, observed, factor = requests[entry], obs[entry], scale[entry]
        if arrivals.uniform and entry < first_flag:
            for e in range(len(times)):
                value = _uniform_entry(arrivals, request_keys[e], times[e] + 1, entry)
                observed[e] = value * factor
            continue
        for e in range(len(times)):
            if arrivals.uniform:
                values[e] = 1.0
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
        # Drawing it again is faster than keeping it, since a batch then fits the processor's cache.
        return _uniform_entry(arrivals, key, time, entry)
    return float(requests[entry, e])


def waiting_request(arrivals: Arrivals, time: int, state: Any) -> Requests:
    """Return the request that waits at `time` in a single environment's `State`."""
    rows = state.request.T.copy()
    if arrivals.uniform and time < arrivals.n_requests:
        for entry in range(rows.size - arrivals.shape.n_schemes):
            rows[0, entry] = _uniform_entry(arrivals, state.request_key[0], time, entry)
    return Requests(rows, *arrivals.shape)


@stepper
def _hidden_state(arrivals: Arrivals, key: rng.Key, time: int) -> hidden.HiddenState:
    if arrivals.source == BOOKINGS:
        return hidden.bookings_state(key)
    if arrivals.source == DRIFT:
        return hidden.drift_state(key, time / arrivals.n_requests)
    return 0.0, 0.0


@stepper
def _draw_request(
    arrivals: Arrivals, key: rng.Key, time: int, state: hidden.HiddenState, row: Floats
) -> None:
    """Write a preset's request that arrives at `time` into `row`. `key` is that request's own."""
    source, first_flag = arrivals.source, len(row) - arrivals.shape.n_schemes
    if source == FULFILMENT:
        _draw_fulfilment(key, row)
    elif source == BOOKINGS:
        hidden.draw_booking(arrivals.shape, key, time / arrivals.n_requests, state, row)
    elif source == DRIFT:
        hidden.draw_job(arrivals.shape, key, state, row)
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
