"""Inventory as a convex model: the control is the orders and then the sales."""

from functools import partial

import cvxpy as cp
import numpy as np

from chancegym.baselines.cec.task import CHANCE_MARGIN, ConvexTask, logged_episode, share_action
from chancegym.core.arrays import Floats, Ints, Observation
from chancegym.core.layout import Layout
from chancegym.envs.inventory.env import InventoryEnv
from chancegym.envs.inventory.problem import Problem
from chancegym.envs.stages import step_of
from chancegym.solvers.fluid.model import ConvexModel, Expression, Stage


def inventory_task(env: InventoryEnv) -> ConvexTask:
    """Return the environment's task; on a log, that of the present episode."""
    problem = env.problem
    phases = env.phases(len(problem.season))
    model = ConvexModel(
        start=problem.start,
        mean_arrivals=problem.seasonal_demand[phases],
        n_controls=problem.n_resources + problem.n_products,
        stage=partial(_stage, problem, phases),
        phase=partial(_next_phase, phases),
        unit=_units(problem),
    )
    return ConvexTask(
        model=model,
        observe=partial(_observe, problem, env.layout, env.horizon),
        action=partial(_action, problem),
        threshold=1.3 * float(np.linalg.norm(problem.sigma)),
        least_arrival=0.0,
        logged=logged_episode(env, noisy=False),
    )


def _units(problem: Problem) -> Floats:
    """The solver's unit for each entry of the state, the arrivals and the control.

    One resource may be counted in grams and another in tonnes, so each unit is the median stock
    unit times the power of 100 that comes nearest to the entry's size. Stock, orders and sales are
    no larger than the supply allows, however large the demand.
    """
    supply = problem.largest_order + problem.start
    stock = np.where(supply > 0, np.minimum(problem.stock_unit, supply), problem.stock_unit)
    sales = 1.0 / np.maximum((problem.usage / stock).max(axis=1), 1.0 / problem.demand_unit)
    sizes = np.concatenate([stock, problem.demand_unit, stock, sales])
    typical = np.median(stock)
    return np.asarray(typical * 100.0 ** np.round(np.log10(sizes / typical) / 2))


def _next_phase(phases: Ints, step: int) -> int | None:
    """The step of the cycle whose demand the chance constraint is about; none after the last."""
    return int(phases[step + 1]) if step + 1 < len(phases) else None


def _stage(
    problem: Problem,
    phases: Ints,
    step: int,
    stock: Expression,
    demand: Expression,
    control: Expression,
) -> Stage:
    orders, sales = control[: problem.n_resources], control[problem.n_resources :]
    # With a variable of its own, a huge holding cost is not added to the prices, to swamp them.
    held = cp.Variable(problem.n_resources)
    left = cp.multiply(_units(problem)[: problem.n_resources], held)
    phase, margin = _next_phase(phases, step), CHANCE_MARGIN * problem.stock_unit
    limited = np.flatnonzero(np.isfinite(problem.order_bound))
    return Stage(
        reward=problem.price @ sales - problem.order_cost @ orders - problem.holding_cost @ left,
        next_state=left,
        constraints=[
            left == stock + orders - sales @ problem.usage,
            control >= 0,
            *([orders[limited] <= problem.order_bound[limited]] if limited.size else []),
            sales <= demand,
            held >= 0,
        ],
        chance=None if phase is None else problem.safe_stock[phase] + margin - left,
    )


def _observe(
    problem: Problem, layout: Layout, horizon: int, obs: Observation
) -> tuple[int, Floats, Floats]:
    return (
        step_of(layout, obs, horizon),
        obs[layout["stock"]] * problem.stock_unit,
        obs[layout["demand"]] * problem.demand_unit,
    )


def _action(problem: Problem, control: Floats, stock: Floats, demand: Floats) -> Observation:
    return share_action(control, np.concatenate([problem.order_ceiling(demand), demand]))
