"""One step of PacketScheduling: serve a packet, age the queue, and let new packets arrive."""

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation, frozen
from chancegym.core.jit import stepper
from chancegym.envs.kernel import (
    COST,
    REWARD,
    TERMINATED,
    Dynamics,
    Extra,
    batched,
    first_extra,
)
from chancegym.envs.packets.arrivals import draw_start, draw_step, filter_step
from chancegym.envs.packets.observation import write_observation
from chancegym.envs.packets.problem import Problem
from chancegym.envs.packets.state import CHAIN, LOST, SERVED, Model


def make_dynamics(problem: Problem) -> Dynamics:
    """Return the problem's kernels."""
    n_classes, n_states = problem.traffic.initial.shape
    model = Model(
        problem.traffic,
        frozen(np.empty((0, n_classes)), np.int32) if problem.table is None else problem.table,
        problem.weights,
        1.0 / max(float(problem.weights.max()), 1e-300),
        problem.window,
        problem.horizon,
        problem.hidden,
    )
    row = problem.window + 2 * n_states - CHAIN
    return Dynamics(__name__, model, n_classes * row, n_constraints=0, extras=(Extra("repair"),))


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    rows, initial = state.reshape(len(mask), -1), model.traffic.initial
    for c in range(len(rows)):
        rows[c, CHAIN] = draw_start(initial, key, c)
        for s in range(initial.shape[1]):
            rows[c, model.window + s] = initial[c, s]
    _admit_arrivals(model, key, 0, rows)
    write_observation(model, 0, rows, obs, mask)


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
    rows = state.reshape(len(mask), -1)
    served, others_wait = False, False
    for slot in range(model.window):
        if not served and rows[action, slot] > 0.0:
            served = True
            rows[action, slot] -= 1.0
            rows[action, SERVED] += 1.0
            report[REWARD] = model.weights[action]
    for c in range(len(rows)):
        row = rows[c]
        row[LOST] += row[0]
        report[COST] += row[0] * model.weights[c]
        others_wait |= row[0] > 0.0
        for slot in range(model.window - 1):
            row[slot] = row[slot + 1]
            others_wait |= row[slot] > 0.0
    report[first_extra(0)] = others_wait and not served
    report[TERMINATED] = time + 1 == model.horizon
    _admit_arrivals(model, key, time + 1, rows)
    write_observation(model, time + 1, rows, obs, mask)


step_batch = batched(start, step)


@stepper
def _admit_arrivals(model: Model, key: rng.Key, time: int, rows: Floats) -> None:
    """Move each class's chain, queue its packets of step `time`, and update the belief."""
    (n_classes, n_states), window = model.traffic.initial.shape, model.window
    arriving = time < model.horizon - window
    for c in range(n_classes):
        row = rows[c]
        chain, count = draw_step(model.traffic, key, time, c, int(row[CHAIN]))
        if arriving and len(model.table):
            count = model.table[time, c]
        row[CHAIN], row[window - 1] = chain, count if arriving else 0
        if model.hidden:
            belief, before = row[window : window + n_states], row[window + n_states : CHAIN]
            for s in range(n_states):
                before[s] = belief[s]
            # Nothing may arrive in the last steps, so their silence is no evidence of the state.
            filter_step(model.traffic, c, count if arriving else -1, before, belief)
