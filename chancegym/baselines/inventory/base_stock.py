"""The base-stock policy for Inventory."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.inventory.convex_model import inventory_task
from chancegym.core.arrays import Floats, Info, Ints, Observation
from chancegym.core.options import per_name
from chancegym.envs.inventory.problem import Problem
from chancegym.solvers.inventory.base_stock import base_stock_levels

_QUANTILES = 32


class BaseStock:
    """Serve the best margins first, and order each resource back up to a level.

    Args:
        env: An Inventory environment.
        level: A fixed level: one number, or a list or a dict with one per resource. By default each
            resource has the levels that would be optimal if it were the only one, and every unit
            short cost the least profitable sale.

    Attributes:
        levels: The stock to aim for after each step, in shape (horizon, resources). On a log, they
            are those of the episode that it last acted in.

    Raises:
        OptionError: If `level` is negative or does not match the resources.
    """

    def __init__(self, env: gym.Env[Any, Any], *, level: Any = None) -> None:
        base: Any = env.unwrapped
        self._env = base
        self._problem = problem = base.problem
        self._margins = margins = problem.price - problem.usage @ problem.order_cost
        ranked = np.argsort(-margins, kind="stable")
        self._profitable = ranked[margins[ranked] > 0]
        self._unprofitable = ranked[margins[ranked] <= 0]
        self._level = None if level is None else per_name("level", level, problem.resources, 0)
        self.samples_problem = level is None
        self._phases = np.empty(0, np.int64)
        self._follow_calendar()

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, obs: Observation, info: Info) -> Any:
        problem = self._problem
        if self._task.logged is not None:
            self._follow_calendar()
        step, stock, demand = self._task.observe(obs)
        level, sales = self.levels[min(step, len(self.levels) - 1)], np.zeros(problem.n_products)
        self._serve(self._profitable, demand, stock + problem.order_ceiling(demand), sales)
        # A product that is not worth an order may still clear stock above the level.
        surplus = np.maximum(stock - sales @ problem.usage - level, 0.0)
        self._serve(self._unprofitable, demand, surplus, sales)
        orders = level + sales @ problem.usage - stock
        return self._task.action(np.concatenate([orders, sales]), stock, demand)

    def _follow_calendar(self) -> None:
        """Set the levels for the present episode, whose length and season a log may change."""
        phases = self._env.phases(len(self._problem.season))
        if np.array_equal(phases, self._phases):
            return
        self._phases, self._task = phases, inventory_task(self._env)
        if self._level is None:
            self.levels = _optimal_levels(self._problem, self._margins, phases)
        else:
            self.levels = np.tile(self._level, (len(phases), 1))

    def _serve(self, products: Ints, demand: Floats, supply: Floats, sales: Floats) -> None:
        for product in products:
            use = self._problem.usage[product]
            sales[product] = (supply[use > 0] / use[use > 0]).min(initial=demand[product])
            supply = np.maximum(supply - sales[product] * use, 0.0)


def _optimal_levels(problem: Problem, margins: Floats, phases: Ints) -> Floats:
    usage = problem.usage * (margins > 0)[:, None]
    needs = problem.needs_for(usage)
    middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    outcomes = np.stack([needs.quantiles(level) for level in middles], axis=-1).clip(0.0)
    levels = np.zeros((len(phases), problem.n_resources))
    for j in np.flatnonzero(usage.any(axis=0)):
        users = usage[:, j] > 0
        levels[:, j] = base_stock_levels(
            outcomes[phases, j],
            price=problem.order_cost[j] + (margins[users] / usage[users, j]).min(),
            order_cost=problem.order_cost[j],
            holding_cost=problem.holding_cost[j],
            order_limit=problem.order_bound[j],
        )
    return levels
