"""Each product's demand in Inventory, drawn or replayed, and what is expected of it."""

from chancegym.core import rng
from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper
from chancegym.core.variates import truncated_normal
from chancegym.envs.demand.bursts import draw_factors, is_bursty
from chancegym.envs.demand.replay import is_replayed, replay_demand, row_of
from chancegym.envs.inventory.state import SIGMA, Model, departure_at


@stepper
def draw_demand(model: Model, key: rng.Key, time: int, state: Floats, demand: Floats) -> None:
    """Fill in each product's demand at step `time`; it is 0 after the last step."""
    if is_replayed(model.replay):
        replay_demand(model.replay, key, time, demand)
        return
    stream, phase = rng.stream(key, time), time % len(model.cycle)
    if is_bursty(model.bursts):
        draw_factors(model.bursts, key, time, demand)
        for i in range(len(demand)):
            mean, at = (
                model.cycle[phase, i] if time < model.horizon else 0.0,
                departure_at(model, i),
            )
            demand[i] *= mean
            error = demand[i] - mean - state[at]
            state[at] = model.bursts.persistence * (state[at] + model.gain * error)  # `Smoothing`
        return
    for i in range(len(demand)):
        mean = model.cycle[phase, i] if time < model.horizon else 0.0
        demand[i] = mean + truncated_normal(rng.stream(stream, i), model.products[SIGMA, i], mean)


@stepper
def next_mean(model: Model, key: rng.Key, time: int, state: Floats, product: int) -> float:
    """The demand to expect after step `time`, which must not be the episode's last."""
    if is_replayed(model.replay):
        column = model.products.shape[1] + product
        return float(model.replay.steps[row_of(model.replay, key, time), column])
    departure = state[departure_at(model, product)] if is_bursty(model.bursts) else 0.0
    return float(max(model.cycle[(time + 1) % len(model.cycle), product] + departure, 0.0))
