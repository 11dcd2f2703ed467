"""One step of MarkovBandit: assign the arms their actions, earn, and move the arms."""

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.core.variates import trial_constants
from chancegym.envs.bandit.arrivals import draw_moves
from chancegym.envs.bandit.observation import write_observation
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.bandit.repair import assign_arms
from chancegym.envs.bandit.risk import bad_state_chance
from chancegym.envs.bandit.state import ARM_REWARD, Model, split_state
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
from chancegym.envs.stages import report_nothing_at_risk


def make_dynamics(problem: Problem) -> Dynamics:
    """Return the problem's kernels."""
    p, moves = problem, problem.transitions.transpose(1, 0, 2)
    onward = np.cumsum(moves[..., ::-1], axis=-1)[..., ::-1]
    conditional = np.divide(moves, onward, out=np.ones_like(moves), where=onward > 0)
    n_constraints = int(p.bad_state is not None)
    model = Model(
        np.ascontiguousarray(np.dstack([p.rewards, moves[..., p.bad_state or 0]])),
        np.ascontiguousarray(trial_constants(conditional)),
        p.costs.copy(),
        p.budget * p.arms,
        np.round(p.initial * p.arms),
        p.arms,
        p.horizon,
        p.exact_budget,
        n_constraints,
        p.bad_state or 0,
        p.most_bad_arms,
        p.confidence,
        p.safety,
    )
    state_size = p.n_states + 2 * p.rewards.size + len(p.budget)
    extras = Extra("repair"), Extra("overrun", n_constraints, dtype=bool)
    return Dynamics(__name__, model, state_size, n_constraints, extras)


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    for s in range(len(model.initial)):
        state[s] = model.initial[s]
    report_nothing_at_risk(report, model.n_constraints)
    write_observation(model, 0, state, obs)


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
    counts, chosen, requested, spent = split_state(model, state)
    moved = assign_arms(
        counts, action, model.costs, model.limits, model.exact_budget, chosen, requested, spent
    )
    report[first_extra(model.n_constraints)] = moved / model.arms
    if model.n_constraints:
        probability, excess = bad_state_chance(model, chosen)
        report_constraint(report, 0, 1, probability, excess / model.arms, model.confidence)
        report[COST] = report[CHANCE_PENALTY]
    report[REWARD] = _total_reward(model, chosen) / model.arms
    report[TERMINATED] = time + 1 == model.horizon
    draw_moves(model, key, time, chosen, counts)
    if model.n_constraints:
        report[first_extra(1) + 1] = counts[model.bad_state] > model.most_bad_arms
    write_observation(model, time + 1, state, obs)


step_batch = batched(start, step)


@stepper
def _total_reward(model: Model, chosen: Floats) -> float:
    earned = 0.0
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            earned += chosen[s, a] * model.table[s, a, ARM_REWARD]
    return earned
