"""What an agent sees of Inventory."""

from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import Field, Layout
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
def write_observation(model: Model, time: int, state: Floats, obs: Observation) -> None:
    """Fill in `obs`, in the order of the layout."""
    stock, _, demand, _, _ = split_state(model, state)
    m, n = len(stock), len(demand)
    phase, following = time % len(model.cycle), (time + 1) % len(model.cycle)
    for j in range(m):
        obs[j] = stock[j] / model.resources[STOCK_UNIT, j]
    for i in range(n):
        forecast = model.cycle[following, i] if time + 1 < model.horizon else 0.0
        obs[m + i] = demand[i] / model.products[DEMAND_UNIT, i]
        obs[m + n + i] = forecast / model.products[DEMAND_UNIT, i]
    obs[m + 2 * n], obs[m + 2 * n + 1] = model.cycle[phase, n + m], model.cycle[phase, n + m + 1]
    obs[m + 2 * n + 2] = (model.horizon - time) / model.horizon
