"""One step of NetworkUtility: admit, cut back to the delay limits, earn, and let flows depart."""

import math

import numpy as np

from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import inline, stepper
from chancegym.core.variates import truncated_normal_below
from chancegym.envs.columns import PerEnv, as_batch_of_one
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
    first_extra,
    report_constraint,
)
from chancegym.envs.network_utility.arrivals import draw_demand, draw_occupied
from chancegym.envs.network_utility.observation import write_observations
from chancegym.envs.network_utility.problem import Problem
from chancegym.envs.network_utility.repair import repair, repair_rows
from chancegym.envs.network_utility.state import (
    CONFIDENCE,
    FLOOR,
    RETENTION,
    SAFE,
    SHARE,
    SIGMA,
    SPREAD,
    START,
    Model,
    State,
    split_state,
)
from chancegym.envs.stages import cycle_clock, report_nothing_at_risk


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
    state_size = 3 * p.n_paths + 1 + repair_rows(model)
    return Dynamics(__name__, model, state_size, p.n_paths, extras, in_columns=True)


@stepper
def step_batch(
    model: Model,
    keys: PerEnv,
    times: PerEnv,
    states: Floats,
    actions: Floats,
    obs: Observation,
    masks: Mask,
    reports: Floats,
) -> None:
    """Step each environment. One that starts has no bandwidth at first, so nothing happens."""
    state = split_state(model, states)
    n, n_paths = len(times), len(state.occupied)
    cut, overrun = reports[first_extra(n_paths)], reports[first_extra(n_paths) + 1 :]

    _admit(n, model, actions, state, cut)
    _earn(model, times, state, reports[REWARD])
    _report_floors(model, times, state, reports)
    draw_occupied(model, keys, times, state)
    for path in range(n_paths):
        for e in range(n):
            overrun[path, e] = (state.occupied[path, e] < model.paths[FLOOR, path]) & (
                times[e] >= 0
            )

    for e in range(n):
        if times[e] < 0:
            for path in range(n_paths):
                state.occupied[path, e] = state.bandwidth[path, e] = model.paths[START, path]
            report_nothing_at_risk(reports[:, e], n_paths)
        reports[TERMINATED, e] = times[e] + 1 == horizon_of(model.replay, keys[e], model.horizon)
        state.phase[e] = phase_of(model.replay, keys[e], times[e] + 1, len(model.cycle))
    draw_demand(model, keys, times, state)
    write_observations(model, keys, times, state, obs)


start, step = as_batch_of_one(step_batch)


@stepper
def _admit(n: int, model: Model, actions: Floats, state: State, cut: Floats) -> None:
    """Set each path's bandwidth in this step, and what the repair cut."""
    admitted = state.demand  # Scaled in place, since the next demand overwrites it.
    for path in range(len(admitted)):
        for e in range(n):
            admitted[path, e] *= 0.5 * (actions[e, path] + 1.0)
    repair(n, model, state.occupied, admitted, state.work)
    for e in range(n):
        cut[e] = state.work[0, e]
    for path in range(len(admitted)):
        for e in range(n):
            state.bandwidth[path, e] = state.occupied[path, e] + admitted[path, e]


@stepper
def _earn(model: Model, times: PerEnv, state: State, rewards: Floats) -> None:
    for path in range(len(state.bandwidth)):
        tangent = model.tangent_share * model.paths[SHARE, path]
        for e in range(len(times)):
            if times[e] >= 0:
                utility = _utility(state.bandwidth[path, e], model.alpha, tangent)
                rewards[e] += model.cycle[int(state.phase[e]), path] * utility


@stepper
def _report_floors(model: Model, times: PerEnv, state: State, reports: Floats) -> None:
    """Report the chance that each path keeps its floor, once flows have departed."""
    n_paths = len(state.bandwidth)
    for path in range(n_paths):
        own = model.paths[:, path]
        for e in range(len(times)):
            if times[e] >= 0:
                held = state.bandwidth[path, e]
                staying, bound = own[RETENTION] * held, own[SPREAD] * held
                # The noise is symmetric: P(staying + noise >= floor) = P(noise <= staying - floor).
                kept = truncated_normal_below(staying - own[FLOOR], own[SIGMA], bound)
                violation = max(own[SAFE] - held, 0.0)
                report_constraint(reports[:, e], path, n_paths, kept, violation, own[CONFIDENCE])
    for e in range(len(times)):
        reports[COST, e] = reports[CHANCE_PENALTY, e]


@inline
def _utility(bandwidth: float, alpha: float, tangent: float) -> float:
    """The alpha-fair utility, continued by a straight line below the bandwidth `tangent`."""
    if alpha == 0.5:
        return 2.0 * math.sqrt(bandwidth)
    at = max(bandwidth, tangent)
    value = math.log(at) if alpha == 1.0 else at ** (1.0 - alpha) / (1.0 - alpha)
    return value if at == bandwidth else value - at ** (1.0 - alpha) * (1.0 - bandwidth / at)
