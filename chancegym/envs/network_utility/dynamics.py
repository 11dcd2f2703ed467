"""One step of NetworkUtility: admit, cut back to the delay limits, earn, and let flows depart."""

import math

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import inline, stepper
from chancegym.core.variates import truncated_normal_below
from chancegym.envs.demand.bursts import NO_BURSTS
from chancegym.envs.demand.drawn import BurstyDemand
from chancegym.envs.demand.log import DemandLog
from chancegym.envs.demand.replay import NO_REPLAY, horizon_of, phase_of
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
from chancegym.envs.network_utility.arrivals import draw_demand, draw_occupied
from chancegym.envs.network_utility.observation import write_observation
from chancegym.envs.network_utility.problem import Problem
from chancegym.envs.network_utility.state import (
    ALLOWANCE,
    CONFIDENCE,
    FLOOR,
    RETENTION,
    SAFE,
    SHARE,
    SIGMA,
    SPREAD,
    START,
    Model,
    split_state,
)
from chancegym.envs.stages import cycle_clock, report_nothing_at_risk

_NEWTON_STEPS = 50


def make_dynamics(problem: Problem, source: DemandLog | BurstyDemand | None) -> Dynamics:
    """Return the problem's kernels."""
    p, uses = problem, problem.network.uses
    # A link's delay is 1 / room - 1 / capacity, so a path's sum of 1 / room has this limit.
    allowance = p.delay_limit + uses.T @ (1.0 / p.capacity)
    rows = p.mean_demand, p.sigma, p.retention, p.spread, p.start, p.floor, p.confidence
    weights, replay = p.weights, NO_REPLAY
    log = source if isinstance(source, DemandLog) else None
    if log is not None and len(weights) == 1:
        weights, replay = weights.repeat(log.estimates.period, axis=0), log.replay()
    elif log is not None:
        # The weights have a cycle of their own, which starts with each episode.
        replay = log.replay(np.concatenate([np.arange(steps) for steps in log.backtest.lengths]))
    model = Model(
        np.array([*rows, p.safe_bandwidth, p.fair_share, allowance]),
        p.capacity.copy(),
        uses.indptr.astype(np.int64),
        uses.indices.astype(np.int64),
        np.hstack([weights, cycle_clock(len(weights))]),
        1.0 / (p.weights.max() or 1.0),
        p.alpha,
        p.tangent_share,
        p.horizon,
        replay,
        source.bursts if isinstance(source, BurstyDemand) else NO_BURSTS,
    )
    extras = Extra("repair"), Extra("overrun", p.n_paths, dtype=bool)
    return Dynamics(__name__, model, 3 * (p.n_paths + p.n_links), p.n_paths, extras)


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    occupied, demand, bandwidth = split_state(model, state)
    for path in range(len(occupied)):
        occupied[path] = bandwidth[path] = model.paths[START, path]
    report_nothing_at_risk(report, len(occupied))
    draw_demand(model, key, 0, demand)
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
    occupied, demand, bandwidth = split_state(model, state)
    admitted = demand  # Scaled in place, since the next demand overwrites it.
    n, paths = len(occupied), model.paths
    for path in range(n):
        admitted[path] *= 0.5 * (action[path] + 1.0)
    report[first_extra(n)] = repair(model, occupied, admitted, state[3 * n :])

    phase = phase_of(model.replay, key, time, len(model.cycle))
    for path in range(n):
        held = bandwidth[path] = occupied[path] + admitted[path]
        tangent = model.tangent_share * paths[SHARE, path]
        report[REWARD] += model.cycle[phase, path] * _utility(held, model.alpha, tangent)
        staying, bound = paths[RETENTION, path] * held, paths[SPREAD, path] * held
        sigma = paths[SIGMA, path]
        # The noise is symmetric, so P(staying + noise >= floor) = P(noise <= staying - floor).
        above_floor = truncated_normal_below(staying - paths[FLOOR, path], sigma, bound)
        violation = max(paths[SAFE, path] - held, 0.0)
        report_constraint(report, path, n, above_floor, violation, paths[CONFIDENCE, path])
    report[COST] = report[CHANCE_PENALTY]
    report[TERMINATED] = time + 1 == horizon_of(model.replay, key, model.horizon)

    draw_occupied(model, key, time, bandwidth, occupied)
    for path in range(n):
        report[first_extra(n) + 1 + path] = occupied[path] < paths[FLOOR, path]
    draw_demand(model, key, time + 1, demand)
    write_observation(model, key, time + 1, state, obs)


step_batch = batched(start, step)


@inline
def _utility(bandwidth: float, alpha: float, tangent: float) -> float:
    """The alpha-fair utility, continued by a straight line below the bandwidth `tangent`."""
    if alpha == 0.5:
        return 2.0 * math.sqrt(bandwidth)
    at = max(bandwidth, tangent)
    value = math.log(at) if alpha == 1.0 else at ** (1.0 - alpha) / (1.0 - alpha)
    return value if at == bandwidth else value - at ** (1.0 - alpha) * (1.0 - bandwidth / at)


@stepper
def repair(model: Model, occupied: Floats, admitted: Floats, work: Floats) -> float:
    """Cut `admitted` until every limit holds, and return the bandwidth cut.

    For each path over its delay limit, find the factor on all admissions to its links that brings
    it to the limit. Then scale each path's admission by the smallest factor on any of its links.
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
    allowance, hops = model.paths[ALLOWANCE, path], range(model.first[path], model.first[path + 1])
    factor = 1.0
    for hop in hops:
        link = model.links[hop]
        # No link may use up the allowance alone, nor be filled to within rounding.
        spare = room[link] - max(1.0 / allowance, 1e-12 * model.capacity[link])
        if spare <= 0.0:
            return 0.0
        if factor * added[link] > spare:
            factor = spare / added[link]
    # Newton's method on the reciprocal of the sum, which is concave and nearly straight. It
    # converges from the infeasible side, so it aims slightly inside the limit.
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
