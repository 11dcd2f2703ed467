"""One step of Inventory: order, sell what the stock allows, and pay for what is left."""

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.chance import TOLERANCE
from chancegym.core.jit import stepper
from chancegym.envs.demand.bursts import NO_BURSTS, is_bursty
from chancegym.envs.demand.drawn import BurstyDemand
from chancegym.envs.demand.log import DemandLog
from chancegym.envs.demand.replay import NO_REPLAY, horizon_of, is_replayed, phase_of
from chancegym.envs.inventory.arrivals import draw_demand
from chancegym.envs.inventory.needs import cover_probability
from chancegym.envs.inventory.observation import write_observation
from chancegym.envs.inventory.problem import Problem
from chancegym.envs.inventory.state import (
    CONFIDENCE,
    FIRST_USE,
    HOLDING_COST,
    LARGEST_ORDER,
    ORDER_BOUND,
    ORDER_COST,
    PRICE,
    START,
    Model,
    split_state,
)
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
from chancegym.envs.stages import cycle_clock, report_nothing_at_risk

_ACTION_ROUNDING = 5e-7


def make_dynamics(problem: Problem, source: DemandLog | BurstyDemand | None) -> Dynamics:
    """Return the problem's kernels."""
    p, bursty = problem, source if isinstance(source, BurstyDemand) else None
    orders = p.order_cost, p.holding_cost, p.largest_order, p.order_bound
    model = Model(
        np.array([p.price, p.sigma, p.demand_unit, *p.usage.T]),
        np.array([*orders, p.start, p.confidence, p.stock_unit]),
        np.hstack([p.seasonal_demand, p.safe_stock, cycle_clock(len(p.season))]),
        p.needs,
        p.horizon,
        source.replay() if isinstance(source, DemandLog) else NO_REPLAY,
        bursty.bursts if bursty else NO_BURSTS,
        float(bursty.estimates.smoothing.gain[0]) if bursty else 0.0,
    )
    state_size = 3 * p.n_resources + (3 if bursty else 2) * p.n_products
    extras = (
        Extra("repair"),
        Extra("overrun", p.n_resources, dtype=bool),
        Extra("safe_stock", p.n_resources),
    )
    return Dynamics(__name__, model, state_size, p.n_resources, extras)


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    stock, _, demand, _, _ = split_state(model, state)
    for j in range(len(stock)):
        stock[j] = model.resources[START, j]
    report_nothing_at_risk(report, len(stock))
    draw_demand(model, key, 0, state, demand)
    _report_safe_stock(model, key, 0, report)
    write_observation(model, key, 0, state, obs)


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
        orders[j] = 0.5 * (action[j] + 1.0) * _order_ceiling(model, j, demand)
        stock[j] += orders[j]
    for i in range(n):
        sales[i] = 0.5 * (action[m + i] + 1.0) * demand[i]
    report[first_extra(m)] = _repair(model, stock, sales, work)

    for i in range(n):
        report[REWARD] += model.products[PRICE, i] * sales[i]
    for j in range(m):
        stock[j] = _stock_left(model, j, stock[j], sales, demand)
        report[REWARD] -= (
            resources[ORDER_COST, j] * orders[j] + resources[HOLDING_COST, j] * stock[j]
        )
    draw_demand(model, key, time + 1, state, demand)
    if time + 1 < horizon_of(model.replay, key, model.horizon):
        _report_cover(
            model, phase_of(model.replay, key, time + 1, len(model.cycle)), stock, demand, report
        )
    else:
        report_nothing_at_risk(report, m)
        report[TERMINATED] = 1.0
    _report_safe_stock(model, key, time + 1, report)
    write_observation(model, key, time + 1, state, obs)


step_batch = batched(start, step)


@stepper
def _need(model: Model, resource: int, sales: Floats) -> float:
    """The amount of a resource that `sales` use."""
    total = 0.0
    for i in range(len(sales)):
        total += model.products[FIRST_USE + resource, i] * sales[i]
    return total


@stepper
def _order_ceiling(model: Model, resource: int, demand: Floats) -> float:
    """The order that the action 1 places, as in `Problem.order_ceiling`."""
    ceiling = model.resources[LARGEST_ORDER, resource]
    if is_replayed(model.replay) or is_bursty(model.bursts):
        ceiling = max(ceiling, _need(model, resource, demand))
    return float(min(ceiling, model.resources[ORDER_BOUND, resource]))


@stepper
def _stock_left(model: Model, resource: int, stock: float, sales: Floats, demand: Floats) -> float:
    """The stock after `sales`. What only a float32 action's rounding leaves is not held."""
    sold = _need(model, resource, sales)
    left = stock - sold
    if left > 1e-4 * sold:
        return left
    scale = model.resources[LARGEST_ORDER, resource] + _need(model, resource, demand)
    return left if left > _ACTION_ROUNDING * scale else 0.0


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
            if model.products[FIRST_USE + j, i] > 0.0:
                kept = min(kept, available[j])
        cut += (1.0 - kept) * sales[i]
        sales[i] *= kept
    return cut


@stepper
def _report_cover(model: Model, phase: int, stock: Floats, demand: Floats, report: Floats) -> None:
    """Report how likely the supply was to cover a step of `phase`, and if it covers `demand`."""
    m, n = len(stock), model.products.shape[1]
    for j in range(m):
        supply = stock[j] + model.resources[ORDER_BOUND, j]
        lacking = model.cycle[phase, n + j] - stock[j]
        violation = lacking if lacking > TOLERANCE * supply else 0.0
        probability = cover_probability(model.needs, phase, j, supply)
        report_constraint(report, j, m, probability, violation, model.resources[CONFIDENCE, j])
        report[first_extra(m) + 1 + j] = _need(model, j, demand) > supply * (1.0 + 2.0 * TOLERANCE)
    report[COST] = report[CHANCE_PENALTY]


@stepper
def _report_safe_stock(model: Model, key: rng.Key, time: int, report: Floats) -> None:
    """Report the least stock that the action at step `time` must leave."""
    m, n = model.resources.shape[1], model.products.shape[1]
    if time + 1 < horizon_of(model.replay, key, model.horizon):
        phase = phase_of(model.replay, key, time + 1, len(model.cycle))
        for j in range(m):
            report[first_extra(m) + 1 + m + j] = max(model.cycle[phase, n + j], 0.0)
