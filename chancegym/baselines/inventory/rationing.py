"""The network that evolution strategies train behind Inventory's shield."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork
from chancegym.core.arrays import Floats, Info, Observation

RATIONING = "stock-rationing"

# The end of the episode is shown once it is this many steps away.
_LAST_STEPS = 5
# A unit of output is this share of a step's mean need.
_GAIN = 0.3
# More than the shield's own margin, so that it leaves these actions as they are.
_MARGIN = 1e-4
_TINY = 1e-9


class StockRationing(PolicyNetwork, name=RATIONING):
    """A base-stock policy with rationing, whose levels and reserves the MLP sets at each step.

    Products are served by falling margin, each from the supply above the safe stock and its own
    reserve. Each resource is then ordered up to its level above the safe stock. Outputs of 0 give
    no reserves, and leave the safe stock alone. It is written for NumPy, so PPO cannot train it.
    """

    label = "a network that sets stock levels and rations sales"
    _safe_stock: Any = 0.0

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._problem = problem = env.get_wrapper_attr("problem")
        self._layout = env.get_wrapper_attr("layout")
        self._ranked = np.argsort(problem.usage @ problem.order_cost - problem.price, kind="stable")

    def for_episode(self, info: Info) -> "StockRationing":
        network = copy.copy(self)
        network._safe_stock = info.get("safe_stock", 0.0)
        return network

    def _supply(self, obs: Observation) -> tuple[Floats, Floats, Floats]:
        """Return the demand, the largest orders, and the stock above the safe stock."""
        problem, layout = self._problem, self._layout
        demand = obs[:, layout["demand"]] * problem.demand_unit
        ceiling = problem.order_ceiling(demand)
        stock = obs[:, layout["stock"]] * problem.stock_unit
        margin = _MARGIN * (stock + ceiling) * (self._safe_stock > 0)
        return demand, ceiling, stock - self._safe_stock - margin

    def inputs(self, obs: Observation) -> Observation:
        problem, layout = self._problem, self._layout
        demand, ceiling, free = self._supply(obs)
        forecast = obs[:, layout["forecast"]] * problem.demand_unit
        parts = (
            np.tanh((free + ceiling - demand @ problem.usage) / problem.stock_unit),
            forecast @ problem.usage / problem.stock_unit,
            np.broadcast_to(self._safe_stock / problem.stock_unit, free.shape).mean(1)[:, None],
            obs[:, layout["cycle"]],
            np.minimum(problem.horizon * obs[:, layout["remaining"]], _LAST_STEPS),
        )
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        problem, m = self._problem, self._problem.n_resources
        demand, ceiling, free = self._supply(obs)
        above = _GAIN * np.maximum(outputs, 0.0)
        supply, sales = (free + ceiling).T.copy(), np.zeros(demand.shape)
        for i in self._ranked:
            sold, use = demand[:, i], problem.usage[i]
            for j in np.flatnonzero(use):
                reserve = above[:, m + i] * problem.stock_unit[j]
                sold = np.minimum(sold, (supply[j] - reserve) / use[j])
            sales[:, i] = np.maximum(sold, 0.0)
            supply -= use[:, None] * sales[:, i]
        orders = above[:, :m] * problem.stock_unit + ceiling - supply.T
        shares = orders / np.maximum(ceiling, _TINY), sales / np.maximum(demand, _TINY)
        return 2.0 * np.concatenate(shares, axis=1) - 1.0
