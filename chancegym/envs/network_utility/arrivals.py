"""The random draws of NetworkUtility: new demand, and the bandwidth that stays.

Step t draws its demand from stream 2t and its departures from stream 2t + 1, so the demand does not
depend on the actions.
"""

import numpy as np

from chancegym.core import rng
from chancegym.core.jit import stepper
from chancegym.core.variates import truncated_normals
from chancegym.envs.columns import PerEnv
from chancegym.envs.demand.bursts import draw_factors, is_bursty
from chancegym.envs.demand.replay import is_replayed, replay_demand
from chancegym.envs.network_utility.state import DEMAND, RETENTION, SIGMA, SPREAD, Model, State


@stepper
def draw_demand(model: Model, keys: PerEnv, times: PerEnv, state: State) -> None:
    """Fill in each path's new demand for the step after `times`; it is 0 after the last step."""
    n, demand = len(times), state.demand
    if is_replayed(model.replay):
        for e in range(n):
            replay_demand(model.replay, keys[e], times[e] + 1, demand[:, e])
        return
    if is_bursty(model.bursts):
        for e in range(n):
            time = times[e] + 1
            draw_factors(model.bursts, keys[e], time, demand[:, e])
            for path in range(len(demand)):
                demand[path, e] *= model.paths[DEMAND, path] if time < model.horizon else 0.0
        return
    streams, mean = state.work[0].view(np.uint64), state.work[1]
    for e in range(n):
        streams[e] = rng.stream(keys[e], 2 * (times[e] + 1))
    for path in range(len(demand)):
        for e in range(n):
            mean[e] = model.paths[DEMAND, path] if times[e] + 1 < model.horizon else 0.0
        truncated_normals(n, streams, path, model.paths[SIGMA, path], mean, demand[path])
        for e in range(n):
            demand[path, e] += mean[e]


@stepper
def draw_occupied(model: Model, keys: PerEnv, times: PerEnv, state: State) -> None:
    """Fill in the part of each path's bandwidth that is still occupied after the step."""
    n, paths, occupied, bandwidth = len(times), model.paths, state.occupied, state.bandwidth
    streams, bound = state.work[0].view(np.uint64), state.work[1]
    for e in range(n):
        streams[e] = rng.stream(keys[e], 2 * times[e] + 1)
    for path in range(len(occupied)):
        for e in range(n):
            bound[e] = paths[SPREAD, path] * bandwidth[path, e]
        truncated_normals(n, streams, path, paths[SIGMA, path], bound, occupied[path])
        for e in range(n):
            occupied[path, e] += paths[RETENTION, path] * bandwidth[path, e]
