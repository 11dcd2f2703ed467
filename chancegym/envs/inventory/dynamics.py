"""One step of Inventory.

The state holds each resource's stock and last order, each product's demand and last sales, and then
the repair's workspace.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.chance import TOLERANCE
from chancegym.core.jit import stepper, views
from chancegym.core.layout import Field, Layout
from chancegym.core.variates import truncated_normal
from chancegym.envs.inventory.needs import Needs, covered
from chancegym.envs.inventory.problem import Problem
from chancegym.envs.kernel import (
    CHANCE_PENALTY,
    COST,
    REWARD,
    TERMINATED,
    Dynamics,
    Extra,
    batched,
    first_extra,
    report_constraint,
)
from chancegym.envs.stages import CYCLE, REMAINING, cycle_clock, report_nothing_at_risk

_PRICE, _SIGMA, _DEMAND_UNIT, _FIRST_USE = range(4)
_ORDER_COST, _HOLDING_COST, _LARGEST_ORDER, _START, _CONFIDENCE, _STOCK_UNIT = range(6)


class Model(NamedTuple):
    """The problem in a form that kernels take.

    A row of `cycle` holds the products' mean demands, the resources' safe stocks and the clock.
    """

    products: Floats
    resources: Floats
    cycle: Floats
    needs: Needs
    horizon: int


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


def make_dynamics(problem: Problem) -> Dynamics:
    """Return the problem's kernels."""
    p = problem
    model = Model(
        np.array([p.price, p.sigma, p.demand_unit, *p.usage.T]),
        np.array(
            [p.order_cost, p.holding_cost, p.largest_order, p.start, p.confidence, p.stock_unit]
        ),
        np.hstack([p.seasonal_demand, p.safe_stock, cycle_clock(len(p.season))]),
        p.needs,
        p.horizon,
    )
    state_size = 3 * p.n_resources + 2 * p.n_products
    return Dynamics(__name__, model, state_size, p.n_resources, (Extra("repair"),))


@views
def split_state(model: Model, state: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Views of the stock, the orders, the demand, the sales and the workspace."""
    m, n = model.resources.shape[1], model.products.shape[1]
    sales, end = 2 * m + n, 2 * m + 2 * n
    return state[:m], state[m : 2 * m], state[2 * m : sales], state[sales:end], state[end:]


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    n_resources = model.resources.shape[1]
    for j in range(n_resources):
        state[j] = model.resources[_START, j]
    report_nothing_at_risk(report, n_resources)
    _present(model, key, 0, state, obs)


@stepper
def step(
    model: Model,
    key: rng.Key,
    time: int,
    state: Floats,
    action: Floats,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    stock, orders, demand, sales, work = split_state(model, state)
    m, n, resources = len(stock), len(demand), model.resources
    for j in range(m):
        orders[j] = 0.5 * (action[j] + 1.0) * resources[_LARGEST_ORDER, j]
        stock[j] += orders[j]
    for i in range(n):
        sales[i] = 0.5 * (action[m + i] + 1.0) * demand[i]
    report[first_extra(m)] = _repair(model, stock, sales, work)

    for i in range(n):
        report[REWARD] += model.products[_PRICE, i] * sales[i]
    for j in range(m):
        stock[j] = max(stock[j] - _need(model, j, sales), 0.0)
        report[REWARD] -= (
            resources[_ORDER_COST, j] * orders[j] + resources[_HOLDING_COST, j] * stock[j]
        )
    if time + 1 < model.horizon:
        _report_cover(model, (time + 1) % len(model.cycle), stock, report)
    else:
        report_nothing_at_risk(report, m)
        report[TERMINATED] = 1.0
    _present(model, key, time + 1, state, obs)


step_batch = batched(start, step)


@stepper
def _present(model: Model, key: rng.Key, time: int, state: Floats, obs: Observation) -> None:
    """Let the demand of `time` arrive, and write what the agent sees."""
    stock, _, demand, _, _ = split_state(model, state)
    m, n, arrivals = len(stock), len(demand), rng.stream(key, time)
    phase, following = time % len(model.cycle), (time + 1) % len(model.cycle)
    for j in range(m):
        obs[j] = stock[j] / model.resources[_STOCK_UNIT, j]
    for i in range(n):
        mean = model.cycle[phase, i] if time < model.horizon else 0.0
        forecast = model.cycle[following, i] if time + 1 < model.horizon else 0.0
        demand[i] = mean + truncated_normal(
            rng.stream(arrivals, i), model.products[_SIGMA, i], mean
        )
        obs[m + i] = demand[i] / model.products[_DEMAND_UNIT, i]
        obs[m + n + i] = forecast / model.products[_DEMAND_UNIT, i]
    obs[m + 2 * n], obs[m + 2 * n + 1] = model.cycle[phase, n + m], model.cycle[phase, n + m + 1]
    obs[m + 2 * n + 2] = (model.horizon - time) / model.horizon


@stepper
def _need(model: Model, resource: int, sales: Floats) -> float:
    total = 0.0
    for i in range(len(sales)):
        total += model.products[_FIRST_USE + resource, i] * sales[i]
    return total


@stepper
def _repair(model: Model, stock: Floats, sales: Floats, available: Floats) -> float:
    """Scale each product's sales to its scarcest resource, and return the units cut."""
    for j in range(len(stock)):
        need = _need(model, j, sales)
        available[j] = stock[j] / need if need > stock[j] else 1.0
    cut = 0.0
    for i in range(len(sales)):
        kept = 1.0
        for j in range(len(stock)):
            if model.products[_FIRST_USE + j, i] > 0.0:
                kept = min(kept, available[j])
        cut += (1.0 - kept) * sales[i]
        sales[i] *= kept
    return cut


@stepper
def _report_cover(model: Model, phase: int, stock: Floats, report: Floats) -> None:
    """Report whether the stock and the largest order will cover the demand of `phase`."""
    m, n = len(stock), model.products.shape[1]
    for j in range(m):
        supply = stock[j] + model.resources[_LARGEST_ORDER, j]
        lacking = model.cycle[phase, n + j] - stock[j]
        violation = lacking if lacking > TOLERANCE * supply else 0.0
        probability = covered(model.needs, phase, j, supply)
        report_constraint(report, j, m, probability, violation, model.resources[_CONFIDENCE, j])
    report[COST] = report[CHANCE_PENALTY]
