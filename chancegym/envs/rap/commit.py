"""Carrying out an action: its revenue, the use that it commits, and the actual use."""

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper
from chancegym.envs.columns import PerEnv
from chancegym.envs.rap.arrivals import request_entry
from chancegym.envs.rap.requests import NO_SCHEME, mean_at, offered_at, std_at
from chancegym.envs.rap.state import Model, Report, State

_NOISE_STREAM = 2**40  # beyond the streams of the requests, which are numbered by time


@stepper
def read_actions(
    model: Model, times: PerEnv, actions: PerEnv, state: State, repair: Floats
) -> None:
    """Set `state.scheme`. A scheme that is not offered is repaired to action 0."""
    for e in range(len(times)):
        state.scheme[e] = actions[e] - model.first_scheme if times[e] >= 0 else NO_SCHEME
    if len(model.arrivals.table):  # the presets offer every scheme
        for e in range(len(times)):
            scheme = int(state.scheme[e])
            if scheme >= 0 and not state.request[offered_at(model.arrivals.shape, scheme), e]:
                state.scheme[e] = NO_SCHEME if model.first_scheme else 0
                repair[e] = 1.0


@stepper
def scheme_use(
    model: Model, time: int, state: State, scheme: int, j: int, e: int
) -> tuple[float, float]:
    """Return the mean and std of a scheme's use of a resource, for the request in `state`."""
    arrivals, shape, key = model.arrivals, model.arrivals.shape, state.request_key[e]
    return (
        request_entry(arrivals, key, time, state.request, mean_at(shape, scheme, j), e),
        request_entry(arrivals, key, time, state.request, std_at(shape, scheme, j), e),
    )


@stepper
def commit_schemes(model: Model, times: PerEnv, state: State, reward: Floats) -> None:
    """Pay each scheme's revenue, and add its mean and variance to the sums in (3)."""
    arrivals, shape = model.arrivals, model.arrivals.shape
    keys, request = state.request_key, state.request
    for e in range(len(times)):
        scheme = int(state.scheme[e])
        if scheme != NO_SCHEME:
            reward[e] = request_entry(arrivals, keys[e], times[e], request, scheme, e)
    for j in range(shape.n_resources):
        for e in range(len(times)):
            scheme = int(state.scheme[e])
            if scheme != NO_SCHEME:
                mean, std = scheme_use(model, times[e], state, scheme, j, e)
                state.mean[j, e] += mean
                state.variance[j, e] += std * std


@stepper
def draw_actual_use(model: Model, keys: PerEnv, times: PerEnv, state: State) -> None:
    """Add each scheme's random use to the sum in (2). Gaussian use waits for `end_episodes`."""
    if model.noise == chance.GAUSSIAN_NOISE:
        return
    m = len(model.resources)
    for e in range(len(times)):
        scheme, stream = int(state.scheme[e]), rng.stream(keys[e], _NOISE_STREAM)
        if scheme != NO_SCHEME:
            for j in range(m):
                if model.resources[j].replayed:
                    continue
                mean, std = scheme_use(model, times[e], state, scheme, j, e)
                counter = times[e] * m + j
                state.actual_use[j, e] += chance.draw(model.noise, mean, std, stream, counter)


@stepper
def replay_actual_use(model: Model, times: PerEnv, state: State) -> None:
    """Add to the sum in (2) what the table says that each scheme really used."""
    if not len(model.actual):
        return
    first_row = len(model.arrivals.table) - len(model.actual)
    for e in range(len(times)):
        scheme, row = int(state.scheme[e]), int(state.row[e]) - first_row
        if scheme != NO_SCHEME:
            for j in range(len(model.resources)):
                state.actual_use[j, e] += model.actual[row, scheme, j]


@stepper
def end_episodes(model: Model, keys: PerEnv, times: PerEnv, state: State, report: Report) -> None:
    """Terminate the episodes whose last request was answered, and reveal their actual use."""
    for e in range(len(times)):
        if times[e] + 1 == state.n_requests[e]:
            report.terminated[e] = 1.0
            stream = rng.stream(keys[e], _NOISE_STREAM)
            for j in range(len(model.resources)):
                use, capacity = state.actual_use[j, e], model.resources[j].capacity
                if model.noise == chance.GAUSSIAN_NOISE and not model.resources[j].replayed:
                    # A sum of Gaussians is Gaussian, so one draw serves for the whole episode.
                    use = chance.draw(model.noise, state.mean[j, e], state.std[j, e], stream, j)
                report.actual_use[j, e] = use
                report.overrun[j, e] = chance.violation(use, 0.0, capacity, 0.0) > 0.0
