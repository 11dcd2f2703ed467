"""One step of NetworkUtility.

The state has three rows of paths (occupied, demand, and the bandwidth of the last step) and then
three rows of links, which are the repair's workspace.
"""

import math
from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, Mask, Observation
from chancegym.core.jit import inline, stepper, views
from chancegym.core.layout import Field, Layout
from chancegym.core.variates import truncated_normal, truncated_normal_below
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
from chancegym.envs.network_utility.problem import Problem
from chancegym.envs.stages import CYCLE, REMAINING, cycle_clock, report_nothing_at_risk

_DEMAND, _SIGMA, _RETENTION, _SPREAD, _START, _FLOOR, _CONFIDENCE, _SAFE = range(8)
_SHARE, _ALLOWANCE = range(8, 10)
_NEWTON_STEPS = 50


class Model(NamedTuple):
    """The problem in a form that kernels take.

    Path p's links are `links[first[p]:first[p + 1]]`. A row of `cycle` holds the paths' weights and
    then the clock.
    """

    paths: Floats
    capacity: Floats
    first: Ints
    links: Ints
    cycle: Floats
    per_weight: float
    alpha: float
    tangent_share: float
    horizon: int


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    paths = (problem.n_paths,)
    return Layout(
        Field("occupied", paths, "each path's bandwidth before admission, over its fair share"),
        Field("demand", paths, "its new demand, in the same unit"),
        Field("weight", paths, "its utility weight in this step, over the largest of all", high=1),
        CYCLE,
        REMAINING,
    )


def make_dynamics(problem: Problem) -> Dynamics:
    """Return the problem's kernels."""
    p, uses = problem, problem.network.uses
    # A link's delay is 1 / room - 1 / capacity, so a path's sum of 1 / room has this limit.
    allowance = p.delay_limit + uses.T @ (1.0 / p.capacity)
    rows = p.mean_demand, p.sigma, p.retention, p.spread, p.start, p.floor, p.confidence
    model = Model(
        np.array([*rows, p.safe_bandwidth, p.fair_share, allowance]),
        p.capacity.copy(),
        uses.indptr.astype(np.int64),
        uses.indices.astype(np.int64),
        np.hstack([p.weights, cycle_clock(len(p.weights))]),
        1.0 / (p.weights.max() or 1.0),
        p.alpha,
        p.tangent_share,
        p.horizon,
    )
    return Dynamics(__name__, model, 3 * (p.n_paths + p.n_links), p.n_paths, (Extra("repair"),))


@views
def split_state(model: Model, state: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of what each path has occupied, its demand, and its bandwidth in the last step."""
    n = model.paths.shape[1]
    return state[:n], state[n : 2 * n], state[2 * n : 3 * n]


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    occupied, _, bandwidth = split_state(model, state)
    for path in range(len(occupied)):
        occupied[path] = bandwidth[path] = model.paths[_START, path]
    report_nothing_at_risk(report, len(occupied))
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
    occupied, admitted, bandwidth = split_state(model, state)
    n, paths = len(occupied), model.paths
    for path in range(n):
        admitted[path] *= 0.5 * (action[path] + 1.0)
    report[first_extra(n)] = _repair(model, occupied, admitted, state[3 * n :])

    departures, phase = rng.stream(key, 2 * time + 1), time % len(model.cycle)
    for path in range(n):
        held = bandwidth[path] = occupied[path] + admitted[path]
        tangent = model.tangent_share * paths[_SHARE, path]
        report[REWARD] += model.cycle[phase, path] * _utility(held, model.alpha, tangent)
        staying, bound = paths[_RETENTION, path] * held, paths[_SPREAD, path] * held
        sigma = paths[_SIGMA, path]
        # The noise is symmetric, so it is above floor - staying as often as below the opposite.
        above_floor = truncated_normal_below(staying - paths[_FLOOR, path], sigma, bound)
        violation = max(paths[_SAFE, path] - held, 0.0)
        report_constraint(report, path, n, above_floor, violation, paths[_CONFIDENCE, path])
        occupied[path] = staying + truncated_normal(rng.stream(departures, path), sigma, bound)
    report[COST] = report[CHANCE_PENALTY]
    report[TERMINATED] = time + 1 == model.horizon
    _present(model, key, time + 1, state, obs)


step_batch = batched(start, step)


@stepper
def _present(model: Model, key: rng.Key, time: int, state: Floats, obs: Observation) -> None:
    """Let the demand of `time` arrive, and write what the agent sees."""
    occupied, demand, _ = split_state(model, state)
    n, arrivals, phase = len(occupied), rng.stream(key, 2 * time), time % len(model.cycle)
    for path in range(n):
        mean = model.paths[_DEMAND, path] if time < model.horizon else 0.0
        noise = truncated_normal(rng.stream(arrivals, path), model.paths[_SIGMA, path], mean)
        demand[path] = mean + noise
        obs[path] = occupied[path] / model.paths[_SHARE, path]
        obs[n + path] = demand[path] / model.paths[_SHARE, path]
        obs[2 * n + path] = model.cycle[phase, path] * model.per_weight
    obs[3 * n], obs[3 * n + 1] = model.cycle[phase, n], model.cycle[phase, n + 1]
    obs[3 * n + 2] = (model.horizon - time) / model.horizon


@inline
def _utility(bandwidth: float, alpha: float, tangent: float) -> float:
    if alpha == 0.5:
        return 2.0 * math.sqrt(bandwidth)
    at = max(bandwidth, tangent)
    value = math.log(at) if alpha == 1.0 else at ** (1.0 - alpha) / (1.0 - alpha)
    return value if at == bandwidth else value - at ** (1.0 - alpha) * (1.0 - bandwidth / at)


@stepper
def _repair(model: Model, occupied: Floats, admitted: Floats, work: Floats) -> float:
    """Cut `admitted` until every limit holds, and return the bandwidth cut.

    A path that is too slow finds the one factor on its links' admissions that brings it to its
    limit. Each path then takes the smallest factor asked of any of its links.
    """
    m, first, links = len(model.capacity), model.first, model.links
    room, added, factor = work[:m], work[m : 2 * m], work[2 * m :]
    for link in range(m):
        room[link], added[link], factor[link] = model.capacity[link], 0.0, 1.0
    for path in range(len(occupied)):
        for hop in range(first[path], first[path + 1]):
            room[links[hop]] -= occupied[path]
            added[links[hop]] += admitted[path]
    for path in range(len(occupied)):
        largest = _largest_factor(model, path, room, added)
        for hop in range(first[path], first[path + 1]):
            factor[links[hop]] = min(factor[links[hop]], largest)
    cut = 0.0
    for path in range(len(occupied)):
        kept = 1.0
        for hop in range(first[path], first[path + 1]):
            kept = min(kept, factor[links[hop]])
        cut += (1.0 - kept) * admitted[path]
        admitted[path] *= kept
    return cut


@stepper
def _largest_factor(model: Model, path: int, room: Floats, added: Floats) -> float:
    """The largest factor, up to 1, on its links' admissions that keeps a path within its limit."""
    allowance, hops = model.paths[_ALLOWANCE, path], range(model.first[path], model.first[path + 1])
    factor = 1.0
    for hop in hops:
        link = model.links[hop]
        # No link may use up the allowance alone, nor be filled to within rounding.
        spare = room[link] - max(1.0 / allowance, 1e-12 * model.capacity[link])
        if spare <= 0.0:
            return 0.0
        if factor * added[link] > spare:
            factor = spare / added[link]
    # Newton's method on the reciprocal of the sum, which is concave and nearly straight. It closes
    # in from the infeasible side, so it aims a hair inside the limit.
    for _ in range(_NEWTON_STEPS):
        total, slope = 0.0, 0.0
        for hop in hops:
            link = model.links[hop]
            wait = 1.0 / (room[link] - factor * added[link])
            total += wait
            slope += added[link] * wait * wait
        if total <= allowance:
            return factor
        factor -= max(total * (total / allowance - 1.0 + 1e-10) / slope, 1e-15)
        if factor <= 0.0:
            break
    return 0.0
