"""How Inventory is learned: by a plain MLP, or behind the shield by one that sets stock levels."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.inventory.rationing import RATIONING
from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork
from chancegym.baselines.learned.recipe import CONTINUOUS_CONTROL, Recipe, Shaping
from chancegym.core.arrays import Floats, Mask, Observation

_FIRST_LEVEL = 0.75
# Far beyond 1, so that exploration turns no demand away; lost sales would drown the holding costs.
_SERVE_ALL = 3.0


class StockLevels(PolicyNetwork, name="stock-levels"):
    """Orders what serves today's demand and leaves a level of stock, which the MLP sets.

    Outputs of 0 leave most of a step's mean need, and serve all. Behind the shield, a plain MLP
    learns to leave the ordering to the shield, and then never finds that stock pays before a peak.
    """

    label = "a network that sets stock levels"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        problem, self._layout = env.get_wrapper_attr("problem"), env.get_wrapper_attr("layout")
        unit, largest = problem.stock_unit, problem.largest_order
        self._usage = (problem.demand_unit[:, None] * problem.usage / unit).astype(np.float32)
        per_unit = 2.0 * unit / np.where(largest > 0, largest, unit)
        self._slopes = np.append(per_unit, np.ones(problem.n_products)).astype(np.float32)

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        stock, demand = obs[:, self._layout["stock"]], obs[:, self._layout["demand"]]
        # Unlike a matrix product, this sum rounds alike in a batch and for one observation.
        lacking = _FIRST_LEVEL + (demand[:, :, None] * self._usage).sum(axis=1) - stock
        orders = lacking * self._slopes[: stock.shape[1]] - 1.0
        at_zero = np.concatenate([orders, np.full_like(demand, _SERVE_ALL)], axis=1)
        return as_array(at_zero) + as_array(self._slopes) * outputs


def stock_shaping(env: gym.Env[Any, Any]) -> Shaping:
    """Return a shaping that values stock at its order cost, so that an order costs nothing yet.

    To reduce variance, it also subtracts the margin on the whole demand, which no action affects.
    What remains of the reward is the holding cost and the margin on the sales that were lost.
    """
    problem, layout = env.get_wrapper_attr("problem"), env.get_wrapper_attr("layout")
    worth = problem.order_cost * problem.stock_unit
    margin = np.maximum(problem.price - problem.usage @ problem.order_cost, 0) * problem.demand_unit

    def shaping(obs: Observation, next_obs: Observation, ended: Mask) -> Floats:
        change = ~ended * (next_obs[:, layout["stock"]] @ worth) - obs[:, layout["stock"]] @ worth
        return np.asarray(change - obs[:, layout["demand"]] @ margin)

    return shaping


_PLAIN = replace(CONTINUOUS_CONTROL, steps=1_300_000, baselines=("greedy", "base-stock"))
_LEVELS = replace(_PLAIN, network="stock-levels", shaping=stock_shaping, gamma=0.99, gae_lambda=0.9)
_RATIONING = Recipe(
    network=RATIONING,
    hidden=(12,),
    steps=6_000_000,
    num_envs=512,
    learning_rate=0.6,
    noise=0.08,
    episodes=200,
    baselines=("base-stock:shield=true",),
)
RECIPE = replace(_PLAIN, behind_shield=replace(_LEVELS, steps=1_500_000, evolution=_RATIONING))
