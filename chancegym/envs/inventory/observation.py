"""What an agent sees of Inventory."""

from chancegym.core import rng
from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.demand.replay import horizon_of, phase_of
from chancegym.envs.inventory.arrivals import next_mean
from chancegym.envs.inventory.problem import Problem
from chancegym.envs.inventory.state import DEMAND_UNIT, STOCK_UNIT, Model, split_state
from chancegym.envs.stages import CYCLE, REMAINING


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    products = (problem.n_products,)
    return Layout(
        Field(
            "stock", (problem.n_resources,), "each resource's stock, over its mean need in a step"
        ),
        Field("demand", products, "each product's demand, over its mean through the cycle"),
        Field("forecast", products, "its mean demand in the next step, in the same unit"),
        CYCLE,
        REMAINING,
    )


@stepper
def write_observation(
    model: Model, key: rng.Key, time: int, state: Floats, obs: Observation
) -> None:
    """Fill in `obs`, in the order of the layout."""
    stock, _, demand, _, _ = split_state(model, state)
    m, n = len(stock), len(demand)
    horizon = horizon_of(model.replay, key, model.horizon)
    phase = phase_of(model.replay, key, time, len(model.cycle))
    for j in range(m):
        obs[j] = min(stock[j] / model.resources[STOCK_UNIT, j], UNLIMITED)
    for i in range(n):
        forecast = next_mean(model, key, time, state, i) if time + 1 < horizon else 0.0
        obs[m + i] = min(demand[i] / model.products[DEMAND_UNIT, i], UNLIMITED)
        obs[m + n + i] = min(forecast / model.products[DEMAND_UNIT, i], UNLIMITED)
    obs[m + 2 * n], obs[m + 2 * n + 1] = model.cycle[phase, n + m], model.cycle[phase, n + m + 1]
    obs[m + 2 * n + 2] = (horizon - time) / horizon
