"""One step of NetworkRevenue. The state holds each leg's bookings, then the arrival process."""

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper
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
    NO_REQUEST,
    PRODUCT,
    next_request,
    process_size,
)
from chancegym.envs.revenue.observation import write_observation
from chancegym.envs.revenue.problem import Problem
from chancegym.envs.revenue.state import CAPACITY, CONFIDENCE, LIMIT, Model, make_model

REJECT, ACCEPT = range(2)


def make_dynamics(problem: Problem) -> Dynamics:
    """Return the problem's kernels."""
    model = make_model(problem)
    state_size = problem.n_legs + process_size(model.arrivals)
    return Dynamics(__name__, model, state_size, model.n_constraints, (Extra("repair"),))


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    """Write the first observation, mask and report; see `chancegym.envs.kernel`."""
    _present_next_request(model, key, 0, state, obs, mask, report)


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
    """Accept or reject the waiting request, and present the next one."""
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
    _present_next_request(model, key, time + 1, state, obs, mask, report)
    report[TERMINATED] = state[m + PRODUCT] == NO_REQUEST


step_batch = batched(start, step)


@stepper
def _legs_at_limit(model: Model, sold: Floats, product: int) -> float:
    """Count the product's legs that can take no more bookings."""
    count = 0.0
    for leg in range(model.legs.shape[1]):
        count += model.products[product, leg] * (sold[leg] >= model.legs[LIMIT, leg])
    return count


@stepper
def _present_next_request(
    model: Model,
    key: rng.Key,
    count: int,
    state: Floats,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    """Let the next request arrive, and write what the agent sees."""
    process = state[model.legs.shape[1] :]
    next_request(model.arrivals, key, count, process)
    product = int(process[PRODUCT])
    mask[REJECT] = True
    mask[ACCEPT] = product != NO_REQUEST and _legs_at_limit(model, state, product) == 0
    write_observation(model, state, obs)
    if model.n_constraints:
        _report_constraints(model, state, report)


@stepper
def _report_constraints(model: Model, sold: Floats, report: Floats) -> None:
    m, widest = model.n_constraints, model.fits.shape[1] - 1
    for leg in range(m):
        extra = int(min(max(sold[leg] - model.legs[CAPACITY, leg], 0.0), widest))
        violation = max(sold[leg] - model.legs[LIMIT, leg], 0.0)
        probability, confidence = model.fits[leg, extra], model.legs[CONFIDENCE, leg]
        if violation == 0.0:
            # The limit allows a tie, which rounding must not turn into a penalty.
            probability = max(probability, confidence)
        report_constraint(report, leg, m, probability, violation, confidence)
