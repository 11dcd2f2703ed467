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
# With bursty demand, levels are solved at these multiples of the mean, and interpolated between.
_MULTIPLES = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)


class BaseStock:
    """Serve the best margins first, and order each resource back up to a level.

    Args:
        env: An Inventory environment.
        level: A fixed level: one number, or a list or a dict with one per resource. By default each
            resource has the levels that would be optimal if it were the only one, and every unit
            short cost the least profitable sale. With bursty demand they follow the forecast.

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
        self._adapts = (
            level is None and base.problem.estimates is not None and base.backtest is None
        )
        self._phases = np.empty(0, np.int64)
        self._follow_calendar()

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, obs: Observation, info: Info) -> Any:
        problem = self._problem
        if self._task.logged is not None:
            self._follow_calendar()
        step, stock, demand = self._task.observe(obs)
        level, sales = self._level_after(step, obs), np.zeros(problem.n_products)
        self._serve(self._profitable, demand, stock + problem.order_ceiling(demand), sales)
        # A product that is not worth an order may still clear stock above the level.
        surplus = np.maximum(stock - sales @ problem.usage - level, 0.0)
        self._serve(self._unprofitable, demand, surplus, sales)
        orders = level + sales @ problem.usage - stock
        return self._task.action(np.concatenate([orders, sales]), stock, demand)

    def _level_after(self, step: int, obs: Observation) -> Floats:
        if not self._adapts or step + 1 >= len(self.levels):
            return np.asarray(self.levels[min(step, len(self.levels) - 1)])
        problem = self._problem
        mean = problem.seasonal_demand[self._phases[step + 1]]
        expected, usual = self._expected(obs, mean) @ problem.usage, mean @ problem.usage
        multiples = np.divide(expected, usual, out=np.ones(len(usual)), where=usual > 0)
        pairs = zip(multiples, self._by_multiple[step], strict=True)
        return np.array([np.interp(multiple, _MULTIPLES, levels) for multiple, levels in pairs])

    def _expected(self, obs: Observation, mean: Floats) -> Floats:
        """Return the demand to expect in the next step, whose seasonal mean is `mean`."""
        return np.asarray(obs[self._env.layout["forecast"]] * self._problem.demand_unit)

    def _follow_calendar(self) -> None:
        """Set the levels for the present episode, whose length and season a log may change."""
        phases = self._env.phases(len(self._problem.season))
        if np.array_equal(phases, self._phases):
            return
        self._phases, self._task = phases, inventory_task(self._env)
        if self._adapts:
            solved = [_optimal_levels(self._problem, self._margins, phases, x) for x in _MULTIPLES]
            self._by_multiple = np.stack(solved, axis=-1)
        if self._level is None:
            self.levels = _optimal_levels(self._problem, self._margins, phases)
        else:
            self.levels = np.tile(self._level, (len(phases), 1))

    def _serve(self, products: Ints, demand: Floats, supply: Floats, sales: Floats) -> None:
        for product in products:
            use = self._problem.usage[product]
            sales[product] = (supply[use > 0] / use[use > 0]).min(initial=demand[product])
            supply = np.maximum(supply - sales[product] * use, 0.0)


def _optimal_levels(
    problem: Problem, margins: Floats, phases: Ints, multiple: float = 1.0
) -> Floats:
    usage = problem.usage * (margins > 0)[:, None]
    needs = problem.needs_for(usage)
    middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    outcomes = np.stack([needs.quantiles(level) for level in middles], axis=-1).clip(0.0)
    levels = np.zeros((len(phases), problem.n_resources))
    for j in np.flatnonzero(usage.any(axis=0)):
        users = usage[:, j] > 0
        levels[:, j] = base_stock_levels(
            multiple * outcomes[phases, j],
            price=problem.order_cost[j] + (margins[users] / usage[users, j]).min(),
            order_cost=problem.order_cost[j],
            holding_cost=problem.holding_cost[j],
            order_limit=problem.order_bound[j],
        )
    return levels
