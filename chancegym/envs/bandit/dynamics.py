"""One step of MarkovBandit: assign the arms their actions, earn, and move the arms."""

import numpy as np

from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.binomial import trial_constants
from chancegym.core.jit import stepper
from chancegym.envs.bandit.arrivals import DRAW_ROWS, draw_moves
from chancegym.envs.bandit.observation import write_observations
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.bandit.repair import assign_arms, repair_rows
from chancegym.envs.bandit.risk import bad_state_chance
from chancegym.envs.bandit.state import ARM_REWARD, Model, split_state
from chancegym.envs.columns import PerEnv, as_batch_of_one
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
    state_size = p.n_states + p.rewards.size + max(repair_rows(model), DRAW_ROWS)
    extras = Extra("repair"), Extra("overrun", n_constraints, dtype=bool)
    return Dynamics(__name__, model, state_size, n_constraints, extras, in_columns=True)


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
    """Step each environment. One that starts has no arms at first, so nothing happens."""
    n, repair = len(times), first_extra(model.n_constraints)
    counts, chosen, work = split_state(model, states)

    assign_arms(n, model, counts, actions, chosen, work)
    for e in range(n):
        reports[repair, e] = work[0, e] / model.arms
        reports[TERMINATED, e] = times[e] + 1 == model.horizon
    _earn(n, model, chosen, reports[REWARD])
    draw_moves(model, keys, times, chosen, counts, work)
    if model.n_constraints:
        _report_risk(model, times, chosen, counts, reports)

    for e in range(n):
        if times[e] < 0:
            for s in range(len(counts)):
                counts[s, e] = model.initial[s]
            report_nothing_at_risk(reports[:, e], model.n_constraints)
    write_observations(model, times, counts, obs)


start, step = as_batch_of_one(step_batch)


@stepper
def _earn(n: int, model: Model, chosen: Floats, rewards: Floats) -> None:
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            for e in range(n):
                rewards[e] += chosen[s, a, e] * model.table[s, a, ARM_REWARD]
    for e in range(n):
        rewards[e] /= model.arms


@stepper
def _report_risk(
    model: Model, times: PerEnv, chosen: Floats, counts: Floats, reports: Floats
) -> None:
    """Report the chance that the bad state's limit holds, and whether it then failed."""
    for e in range(len(times)):
        if times[e] >= 0:
            report = reports[:, e]
            probability, excess = bad_state_chance(model, chosen[:, :, e])
            report_constraint(report, 0, 1, probability, excess / model.arms, model.confidence)
            report[COST] = report[CHANCE_PENALTY]
            report[first_extra(1) + 1] = counts[model.bad_state, e] > model.most_bad_arms
