"""One step of MarkovBandit.

The state holds the arms in each state, then the arms that took each action in each state in the
last step, then workspace.
"""

import math
from typing import NamedTuple

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import kernel, stepper, views
from chancegym.core.layout import Field, Layout
from chancegym.core.variates import binomial, trial_constants
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.bandit.repair import assign_arms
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
from chancegym.envs.stages import REMAINING, report_nothing_at_risk

#: From this many arms on, the chance constraint is computed by the normal approximation.
MANY_ARMS = 100
_REWARD, _RISK = range(2)


class Model(NamedTuple):
    """The problem in a form that kernels take.

    `table[state, action]` holds the reward and the probability of moving to the bad state.
    `moves[state, action, target]` is that of moving to `target`, given to no state before it.
    """

    table: Floats
    moves: Floats
    costs: Floats
    limits: Floats
    initial: Floats
    arms: int
    horizon: int
    exact_budget: bool
    n_constraints: int
    most_bad_arms: int
    confidence: float
    safety: float


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    shares = Field("shares", (problem.n_states,), "the share of the arms in each state", high=1)
    return Layout(shares, REMAINING)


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


@views
def split_state(model: Model, state: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Views of the counts and the chosen arms, and of three workspaces."""
    n_states, n_actions, _ = model.table.shape
    wished = n_states + n_states * n_actions
    spent = wished + n_states * n_actions
    end = spent + len(model.limits)
    return (
        state[:n_states],
        state[n_states:wished].reshape(n_states, n_actions),
        state[wished:spent].reshape(n_states, n_actions),
        state[spent:end],
        state[end:],
    )


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    for s in range(len(model.initial)):
        state[s] = model.initial[s]
    report_nothing_at_risk(report, model.n_constraints)
    _present(model, 0, state, obs)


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
    counts, chosen, wished, spent, masses = split_state(model, state)
    moved = assign_arms(
        counts, action, model.costs, model.limits, model.exact_budget, chosen, wished, spent
    )
    report[first_extra(model.n_constraints)] = moved / model.arms
    if model.n_constraints:
        if model.arms < MANY_ARMS:
            probability, excess = _exact_chance(model, chosen, masses)
        else:
            probability, excess = _normal_chance(model, chosen)
        report_constraint(report, 0, 1, probability, excess / model.arms, model.confidence)
        report[COST] = report[CHANCE_PENALTY]
    report[REWARD] = _play(model, rng.stream(key, time), chosen, counts) / model.arms
    report[TERMINATED] = time + 1 == model.horizon
    _present(model, time + 1, state, obs)


step_batch = batched(start, step)


@stepper
def _present(model: Model, time: int, state: Floats, obs: Observation) -> None:
    n_states = len(model.initial)
    for s in range(n_states):
        obs[s] = state[s] / model.arms
    obs[n_states] = (model.horizon - time) / model.horizon


@stepper
def _play(model: Model, key: rng.Key, chosen: Floats, counts: Floats) -> float:
    """Move every group of arms by a multinomial draw, and return the arms' total reward."""
    n_states, n_actions = chosen.shape
    for s in range(n_states):
        counts[s] = 0.0
    earned = 0.0
    for s in range(n_states):
        for a in range(n_actions):
            left = int(chosen[s, a])
            earned += left * model.table[s, a, _REWARD]
            for target in range(n_states - 1):
                if left == 0:
                    break
                draw = rng.stream(key, (s * n_actions + a) * n_states + target)
                arrived = binomial(draw, left, model.moves[s, a, target])
                counts[target] += arrived
                left -= arrived
            counts[n_states - 1] += left
    return earned


@kernel
def _exact_chance(model: Model, chosen: Floats, masses: Floats) -> tuple[float, float]:
    """The chance that the bad state keeps its limit, and its quantile's excess in arms."""
    masses[:] = 0.0
    masses[0], added = 1.0, 0
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            risk = model.table[s, a, _RISK]
            for _ in range(int(chosen[s, a]) if risk > 0.0 else 0):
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
            risk = model.table[s, a, _RISK]
            mean += chosen[s, a] * risk
            variance += chosen[s, a] * risk * (1.0 - risk)
    if model.most_bad_arms == model.arms:
        return 1.0, 0.0
    std, limit = math.sqrt(variance), model.most_bad_arms + 0.5
    return (
        chance.satisfaction(mean, std, limit, chance.Ambiguity(chance.GAUSSIAN, 0.0, 0.0)),
        chance.violation(mean, std, limit, model.safety),
    )
