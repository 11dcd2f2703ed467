"""One step of MarkovBandit: assign the arms their actions, earn, and move the arms."""

import math

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import kernel, stepper
from chancegym.core.variates import trial_constants
from chancegym.envs.bandit.arrivals import draw_moves
from chancegym.envs.bandit.observation import write_observation
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.bandit.repair import assign_arms
from chancegym.envs.bandit.state import ARM_REWARD, RISK, Model, split_state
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

#: From this many arms on, the chance constraint is computed by the normal approximation.
MANY_ARMS = 100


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
        p.most_bad_arms,
        p.confidence,
        p.safety,
    )
    workspace = p.rewards.size + len(p.budget) + (p.arms + 1 if p.arms < MANY_ARMS else 0)
    state_size = p.n_states + p.rewards.size + workspace
    return Dynamics(__name__, model, state_size, n_constraints, (Extra("repair"),))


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
    counts, chosen, requested, spent, masses = split_state(model, state)
    moved = assign_arms(
        counts, action, model.costs, model.limits, model.exact_budget, chosen, requested, spent
    )
    report[first_extra(model.n_constraints)] = moved / model.arms
    if model.n_constraints:
        if model.arms < MANY_ARMS:
            probability, excess = _exact_chance(model, chosen, masses)
        else:
            probability, excess = _normal_chance(model, chosen)
        report_constraint(report, 0, 1, probability, excess / model.arms, model.confidence)
        report[COST] = report[CHANCE_PENALTY]
    report[REWARD] = _total_reward(model, chosen) / model.arms
    report[TERMINATED] = time + 1 == model.horizon
    draw_moves(model, key, time, chosen, counts)
    write_observation(model, time + 1, state, obs)


step_batch = batched(start, step)


@stepper
def _total_reward(model: Model, chosen: Floats) -> float:
    earned = 0.0
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            earned += chosen[s, a] * model.table[s, a, ARM_REWARD]
    return earned


@kernel
def _exact_chance(model: Model, chosen: Floats, masses: Floats) -> tuple[float, float]:
    """Return P(arms in the bad state <= limit), and the arms by which its quantile is over.

    `masses` is workspace for the distribution of that count, which is built up arm by arm.
    """
    masses[:] = 0.0
    masses[0], added = 1.0, 0
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            risk = model.table[s, a, RISK]
            if risk <= 0.0:
                continue
            for _ in range(int(chosen[s, a])):
                added += 1
                for count in range(added, 0, -1):
                    masses[count] += risk * (masses[count - 1] - masses[count])
                masses[0] *= 1.0 - risk
    probability = reached = min(masses[: model.most_bad_arms + 1].sum(), 1.0)
    quantile = model.most_bad_arms
    while reached < model.confidence and quantile < added:
        quantile += 1
        reached += masses[quantile]
    return probability, float(quantile - model.most_bad_arms)


@stepper
def _normal_chance(model: Model, chosen: Floats) -> tuple[float, float]:
    """As `_exact_chance`, by the normal approximation with a continuity correction."""
    mean, variance = 0.0, 0.0
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            risk = model.table[s, a, RISK]
            mean += chosen[s, a] * risk
            variance += chosen[s, a] * risk * (1.0 - risk)
    if model.most_bad_arms == model.arms:
        return 1.0, 0.0
    std, limit = math.sqrt(variance), model.most_bad_arms + 0.5
    return (
        chance.satisfaction(mean, std, limit, chance.Ambiguity(chance.GAUSSIAN, 0.0, 0.0)),
        chance.violation(mean, std, limit, model.safety),
    )
