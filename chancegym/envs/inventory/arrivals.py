"""The random draws of Inventory: each product's demand."""

from chancegym.core import rng
from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper
from chancegym.core.variates import truncated_normal
from chancegym.envs.inventory.state import SIGMA, Model


@stepper
def draw_demand(model: Model, key: rng.Key, time: int, demand: Floats) -> None:
    """Fill in each product's demand at step `time`; it is 0 after the last step."""
    stream, phase = rng.stream(key, time), time % len(model.cycle)
    for i in range(len(demand)):
        mean = model.cycle[phase, i] if time < model.horizon else 0.0
        demand[i] = mean + truncated_normal(rng.stream(stream, i), model.products[SIGMA, i], mean)
