"""The random draws of NetworkUtility: new demand, and the bandwidth that stays.

Step t draws its demand from stream 2t and its departures from stream 2t + 1, so the demand does not
depend on the actions.
"""

from chancegym.core import rng
from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper
from chancegym.core.variates import truncated_normal
from chancegym.envs.demand.bursts import draw_factors, is_bursty
from chancegym.envs.demand.replay import is_replayed, replay_demand
from chancegym.envs.network_utility.state import DEMAND, RETENTION, SIGMA, SPREAD, Model


@stepper
def draw_demand(model: Model, key: rng.Key, time: int, demand: Floats) -> None:
    """Fill in each path's new demand at step `time`; it is 0 after the last step."""
    if is_replayed(model.replay):
        replay_demand(model.replay, key, time, demand)
        return
    if is_bursty(model.bursts):
        draw_factors(model.bursts, key, time, demand)
        for path in range(len(demand)):
            demand[path] *= model.paths[DEMAND, path] if time < model.horizon else 0.0
        return
    stream = rng.stream(key, 2 * time)
    for path in range(len(demand)):
        mean = model.paths[DEMAND, path] if time < model.horizon else 0.0
        noise = truncated_normal(rng.stream(stream, path), model.paths[SIGMA, path], mean)
        demand[path] = mean + noise


@stepper
def draw_occupied(
    model: Model, key: rng.Key, time: int, bandwidth: Floats, occupied: Floats
) -> None:
    """Fill in the part of each path's `bandwidth` that is still occupied after step `time`."""
    stream, paths = rng.stream(key, 2 * time + 1), model.paths
    for path in range(len(occupied)):
        bound = paths[SPREAD, path] * bandwidth[path]
        noise = truncated_normal(rng.stream(stream, path), paths[SIGMA, path], bound)
        occupied[path] = paths[RETENTION, path] * bandwidth[path] + noise
