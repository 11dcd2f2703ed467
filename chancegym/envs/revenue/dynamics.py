"""One step of NetworkRevenue. The state holds each leg's bookings, then the arrival process."""

from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import Field, Layout
from chancegym.envs.kernel import (
    COST,
    REWARD,
    TERMINATED,
    Dynamics,
    Extra,
    batched,
    first_extra,
    report_constraint,
)
from chancegym.envs.revenue.arrivals import (
    CLOCK,
    NO_REQUEST,
    PRODUCT,
    Arrivals,
    make_arrivals,
    next_request,
    process_size,
    requests_seen,
)
from chancegym.envs.revenue.problem import Problem

REJECT, ACCEPT = range(2)
_CAPACITY, _LIMIT, _CONFIDENCE = range(3)
_REMAINING, _FARE, _BOTTLENECK, _FIRST_LEG = range(4)


class Model(NamedTuple):
    """The problem in a form that kernels take. Few arrays keep a call cheap."""

    arrivals: Arrivals
    legs: Floats
    products: Floats
    """A row for each product: 1 on each of its legs, then its fare."""
    cumulative: Floats
    """The mean requests before each slot and before the end: by leg, then by intensity."""
    fits: Floats
    top_fare: float
    n_constraints: int


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    m, n_groups = problem.n_legs, len(problem.demand.shapes)
    fields = [
        Field("remaining", (), "the share of the horizon that is left", high=1),
        Field("fare", (), "the request's fare, over the highest fare", high=1),
        Field("bottleneck", (), "the highest `pressure` among the request's legs", high=1),
        Field("legs", (m,), "1 on each leg that the request would use", high=1),
        Field(
            "seats_left",
            (m,),
            "the bookings that the leg can still take, over its limit; negative beyond it",
            low=-1 if problem.overbooking else 0,
            high=1,
        ),
        Field("pressure", (m,), "mean demand left, over itself plus the seats left", high=1),
        Field("product", (problem.n_products,), "1 for the product requested", high=1),
    ]
    if n_groups:
        meaning = "each hidden intensity's mean, given this period's requests; 1 before any"
        fields.append(Field("intensity", (n_groups,), meaning))
    return Layout(*fields)


def make_dynamics(problem: Problem) -> Dynamics:
    """Return the problem's kernels."""
    demand, arrivals = problem.demand, make_arrivals(problem.demand)
    cumulative = [demand.cumulative @ problem.uses.T, demand.by_group(demand.cumulative)]
    model = Model(
        arrivals,
        np.array([problem.capacity, problem.limits, problem.confidence]),
        np.column_stack([problem.uses.T, problem.fares]).copy(),
        np.hstack(cumulative).copy(),
        problem.fits.copy(),
        float(problem.fares.max()) or 1.0,
        problem.n_legs if problem.overbooking else 0,
    )
    state_size = problem.n_legs + process_size(arrivals)
    return Dynamics(__name__, model, state_size, model.n_constraints, (Extra("repair"),))


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    _present(model, key, 0, state, obs, mask, report)


@stepper
def step(
    model: Model,
    key: rng.Key,
    time: int,
    state: Floats,
    action: int,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    m = model.legs.shape[1]
    product = int(state[m + PRODUCT])
    if action == ACCEPT:
        beyond = _legs_at_limit(model, state, product)
        if product == NO_REQUEST or (beyond > 0 and model.n_constraints == 0):
            report[first_extra(model.n_constraints)] = 1.0
        else:
            report[REWARD], report[COST] = model.products[product, m], beyond
            for leg in range(m):
                state[leg] += model.products[product, leg]
    _present(model, key, time + 1, state, obs, mask, report)
    report[TERMINATED] = state[m + PRODUCT] == NO_REQUEST


step_batch = batched(start, step)


@stepper
def _legs_at_limit(model: Model, sold: Floats, product: int) -> float:
    count = 0.0
    for leg in range(model.legs.shape[1]):
        count += model.products[product, leg] * (sold[leg] >= model.legs[_LIMIT, leg])
    return count


@stepper
def _present(
    model: Model,
    key: rng.Key,
    count: int,
    state: Floats,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    """Let the next request arrive, and write what the agent sees."""
    m, (n_slots, n_products) = model.legs.shape[1], model.arrivals.rates.shape
    process = state[m:]
    next_request(model.arrivals, key, count, process)
    clock, product = process[CLOCK], int(process[PRODUCT])
    waiting = product != NO_REQUEST
    mask[REJECT] = True
    mask[ACCEPT] = waiting and _legs_at_limit(model, state, product) == 0

    bottleneck = 0.0
    for leg in range(m):
        limit, used = model.legs[_LIMIT, leg], model.products[product, leg] * waiting
        left = limit - state[leg]
        demand = max(model.cumulative[n_slots, leg] - _mean_before(model, clock, leg), 0.0)
        pressure = demand / (demand + left) if left > 0 else 1.0
        bottleneck = max(bottleneck, used * pressure)
        obs[_FIRST_LEG + leg] = used
        obs[_FIRST_LEG + m + leg] = max(left / max(limit, 1.0), -1.0)
        obs[_FIRST_LEG + 2 * m + leg] = pressure
    obs[_REMAINING] = 1 - clock / n_slots
    obs[_FARE] = model.products[product, m] * waiting / model.top_fare
    obs[_BOTTLENECK] = bottleneck
    products = obs[_FIRST_LEG + 3 * m :]
    for other in range(n_products):
        products[other] = other == product
    if len(model.arrivals.shapes):
        _write_intensities(model, process, products[n_products:])
    if model.n_constraints:
        _report_constraints(model, state, report)


@stepper
def _mean_before(model: Model, clock: float, column: int) -> float:
    slot = min(int(clock), len(model.cumulative) - 2)
    before = model.cumulative[slot, column]
    return before + (clock - slot) * (model.cumulative[slot + 1, column] - before)


@stepper
def _write_intensities(model: Model, process: Floats, means: Observation) -> None:
    """A Gamma prior's shape grows by the requests seen, and its rate by those expected."""
    m, shapes, length = model.legs.shape[1], model.arrivals.shapes, model.arrivals.period_length
    clock = process[CLOCK]
    first_slot = min(int(clock), len(model.cumulative) - 2) // length * length
    for group in range(len(shapes)):
        expected = _mean_before(model, clock, m + group) - model.cumulative[first_slot, m + group]
        seen = requests_seen(process, len(shapes), group)
        means[group] = (shapes[group] + seen) / (shapes[group] + max(expected, 0.0))


@stepper
def _report_constraints(model: Model, sold: Floats, report: Floats) -> None:
    m, widest = model.n_constraints, model.fits.shape[1] - 1
    for leg in range(m):
        extra = int(min(max(sold[leg] - model.legs[_CAPACITY, leg], 0.0), widest))
        violation = max(sold[leg] - model.legs[_LIMIT, leg], 0.0)
        probability, confidence = model.fits[leg, extra], model.legs[_CONFIDENCE, leg]
        if violation == 0.0:
            # The limit allows a tie, which rounding must not turn into a penalty.
            probability = max(probability, confidence)
        report_constraint(report, leg, m, probability, violation, confidence)
