"""One step of PacketScheduling.

The state has a row per class: its queue by the steps that a packet can still wait, its chain's
state, the belief about that state and the one before, and the packets served and lost so far.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation, frozen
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
)
from chancegym.envs.packets.arrivals import Counts, Traffic, draw_start, draw_step, filter_step
from chancegym.envs.packets.problem import Problem

CHAIN, SERVED, LOST = -3, -2, -1


class Model(NamedTuple):
    """The problem in a form that kernels take. `table` is empty unless arrivals are replayed."""

    traffic: Traffic
    table: Counts
    weights: Floats
    per_heaviest: float
    window: int
    horizon: int
    hidden: bool


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    n_classes, n_states, n_counts = problem.traffic.emission.shape
    bursts = problem.table is not None or n_counts > 2
    return Layout(
        Field(
            "queue",
            (n_classes, problem.window),
            "packets of each class that can wait 0, 1, ... more steps; at most `lifetime` + 1",
            high=problem.window if bursts else 1,
        ),
        Field(
            "belief",
            (n_classes, n_states),
            "each chain's state as a one-hot row; with `hidden`, each state's probability",
            high=1,
        ),
        Field("weight", (n_classes,), "each class's weight, over the largest", high=1),
        Field("remaining", (), "the share of steps left, this one included", high=1),
    )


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
    _present(model, key, 0, rows, obs, mask)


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
    _present(model, key, time + 1, rows, obs, mask)


step_batch = batched(start, step)


@stepper
def _present(
    model: Model, key: rng.Key, time: int, rows: Floats, obs: Observation, mask: Mask
) -> None:
    """Let the packets of `time` arrive, and write what the agent sees."""
    (n_classes, n_states), window = model.traffic.initial.shape, model.window
    arriving = time < model.horizon - window
    first_belief, first_weight = n_classes * window, n_classes * (window + n_states)
    any_waits = False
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
            # That nothing arrives in the last steps is a rule, and says nothing of the state.
            filter_step(model.traffic, c, count if arriving else -1, before, belief)
        for s in range(n_states):
            obs[first_belief + c * n_states + s] = row[window + s] if model.hidden else s == chain
        waits = False
        for slot in range(window):
            # More than a window's worth can never be served, so the rest changes no decision.
            obs[c * window + slot] = min(row[slot], window)
            waits |= row[slot] > 0.0
        mask[c] = waits
        any_waits |= waits
        obs[first_weight + c] = model.weights[c] * model.per_heaviest
    obs[-1] = (model.horizon - time) / model.horizon
    if not any_waits:
        mask[:] = True
