"""One step of ChanceRAP.

A copy's state holds, per resource, the committed mean, the committed variance and the actual use
so far; then three working numbers; then the waiting request; then a shuffled order.

Each copy is a column, and the innermost loops run over the copies `c`, where they use the
processor's vector instructions. The single environment passes its key, time and action as tuples
of one, so that the compiler removes those loops.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper, views
from chancegym.envs.kernel import (
    CHANCE_PENALTY,
    COST,
    FIRST_CONSTRAINT,
    REWARD,
    TERMINATED,
    Dynamics,
    Extra,
    first_extra,
)
from chancegym.envs.rap.arrivals import (
    Arrivals,
    draw_batch,
    largest_use,
    look_up,
    make_arrivals,
    order_size,
    shuffle,
)
from chancegym.envs.rap.observation import ROOM_LIMIT, request_scale
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import row_size

#: A number for each copy: an array, or a tuple of one.
PerCopy = Any

_NOISE_STREAM = 2**40  # beyond the streams of the requests, which are numbered by time
_CAPACITY, _CONFIDENCE, _SAFETY, _LARGEST_MEAN, _LARGEST_STD = range(5)
_TOTAL_VIOLATION, _REQUEST_KEY, _SCRATCH = range(3)


class Model(NamedTuple):
    """The problem in a form that kernels take. Few arrays keep a call cheap."""

    arrivals: Arrivals
    resources: Floats
    request_scale: Floats
    ambiguity: chance.Ambiguity
    noise: int
    first_scheme: int


def make_dynamics(problem: Problem) -> Dynamics:
    """Return the problem's kernels."""
    m, arrivals = problem.n_resources, make_arrivals(problem)
    model = Model(
        arrivals,
        np.array([problem.capacity, problem.confidence, problem.safety, *largest_use(problem)]),
        request_scale(problem),
        problem.ambiguity,
        chance.NOISES.index(problem.noise),
        problem.first_scheme,
    )
    return Dynamics(
        __name__,
        model,
        state_size=3 * m + 3 + row_size(problem.n_schemes, m) + order_size(arrivals),
        n_constraints=m,
        extras=(
            Extra("repair"),
            Extra("overrun", m, final=True, dtype=bool),
            Extra("actual_use", m, final=True),
        ),
        in_columns=True,
    )


@views
def split_state(model: Model, state: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Views of the committed mean and variance, the actual use, working numbers and the request."""
    m = model.arrivals.n_resources
    request = state[3 * m + 3 : 3 * m + 3 + len(model.request_scale)]
    return state[:m], state[m : 2 * m], state[2 * m : 3 * m], state[3 * m : 3 * m + 3], request


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    step(model, key, -1, state, 0, obs, mask, report)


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
    step_batch(
        model,
        (key,),
        (np.int64(time),),
        state.reshape(len(state), 1),
        (np.int64(action),),
        obs.reshape(len(obs), 1),
        mask.reshape(len(mask), 1),
        report.reshape(len(report), 1),
    )


@stepper
def step_batch(
    model: Model,
    keys: PerCopy,
    times: PerCopy,
    states: Floats,
    actions: PerCopy,
    obs: Observation,
    masks: Mask,
    reports: Floats,
) -> None:
    _commit(model, keys, times, states, actions, reports)
    _next_request(model, keys, times, states, obs)
    _measure(model, times, states, obs[len(model.request_scale) :], reports)
    _write_masks(model, times, states, masks)
    for c in range(len(times)):
        if times[c] + 1 == model.arrivals.n_requests:
            _finish(model, keys[c], states[:, c], reports[:, c])


@stepper
def _commit(
    model: Model, keys: PerCopy, times: PerCopy, states: Floats, actions: PerCopy, reports: Floats
) -> None:
    k, m = model.arrivals.n_schemes, model.arrivals.n_resources
    mean, variance, actual, working, request = split_state(model, states)
    chosen, repair = working[_SCRATCH], reports[first_extra(m)]
    for c in range(len(times)):
        chosen[c] = actions[c] - model.first_scheme
    for scheme in range(k if len(model.arrivals.table) else 0):
        offered = request[len(request) - k + scheme]
        for c in range(len(times)):
            # A scheme that is not offered becomes action 0: rejection, or else the first scheme.
            missing = (chosen[c] == scheme) & (offered[c] == 0.0) & (times[c] >= 0)
            repair[c] += missing
            chosen[c] = -model.first_scheme if missing else chosen[c]
    drawn = working[_REQUEST_KEY].view(np.uint64)
    for c in range(len(times)):
        taken, scheme = (chosen[c] >= 0) & (times[c] >= 0), max(int(chosen[c]), 0)
        revenue = look_up(model.arrivals, drawn[c], times[c], request, scheme, c)
        reports[REWARD, c] = revenue if taken else 0.0
    for j in range(m):
        for c in range(len(times)):
            taken, at = (chosen[c] >= 0) & (times[c] >= 0), k + max(int(chosen[c]), 0) * m + j
            mean[j, c] += taken * look_up(model.arrivals, drawn[c], times[c], request, at, c)
            # Variances add and standard deviations do not, so the total is a variance.
            std = look_up(model.arrivals, drawn[c], times[c], request, at + k * m, c)
            variance[j, c] += taken * std * std
        for c in range(len(times) if model.noise != chance.GAUSSIAN_NOISE else 0):
            if chosen[c] >= 0 and times[c] >= 0:
                at, noise = k + int(chosen[c]) * m + j, rng.stream(keys[c], _NOISE_STREAM)
                use, std = request[at, c], request[at + k * m, c]
                actual[j, c] += chance.draw(model.noise, use, std, noise, times[c] * m + j)


@stepper
def _next_request(
    model: Model, keys: PerCopy, times: PerCopy, states: Floats, obs: Observation
) -> None:
    _, _, _, working, request = split_state(model, states)
    orders = states[3 * model.arrivals.n_resources + 3 + len(request) :]
    request_keys = working[_REQUEST_KEY].view(np.uint64)
    for c in range(len(times)):
        request_keys[c] = rng.stream(keys[c], times[c] + 1)
    for c in range(len(times) if len(orders) else 0):
        if times[c] < 0:
            shuffle(keys[c], orders[:, c])
    draw_batch(model.arrivals, request_keys, times, orders, request, model.request_scale, obs)


@stepper
def _measure(
    model: Model, times: PerCopy, states: Floats, summary: Observation, reports: Floats
) -> None:
    """Report the constraints, and write the observation's fields from `remaining` on."""
    n, m = model.arrivals.n_requests, model.arrivals.n_resources
    mean, variance, _, working, _ = split_state(model, states)
    total, cost, root = working[_TOTAL_VIOLATION], reports[COST], math.sqrt(n)
    for c in range(len(times)):
        summary[0, c] = (n - 1 - times[c]) / n
    for j in range(m):
        capacity, safety = model.resources[_CAPACITY, j], model.resources[_SAFETY, j]
        confidence, per_capacity = model.resources[_CONFIDENCE, j], 1.0 / capacity
        used_mean, used_std, room = summary[1 + j], summary[1 + m + j], summary[1 + 2 * m + j]
        probability, violation = reports[FIRST_CONSTRAINT + j], reports[FIRST_CONSTRAINT + m + j]
        std = working[_SCRATCH]
        for c in range(len(times)):
            std[c] = math.sqrt(variance[j, c])
            violation[c] = chance.violation(mean[j, c], std[c], capacity, safety)
        for c in range(len(times)):
            cost[c] += violation[c] * per_capacity
        for c in range(len(times)):
            left = (capacity - mean[j, c] - safety * std[c]) * per_capacity
            room[c] = min(max(left * (n / max(n - 1 - times[c], 1)), -ROOM_LIMIT), ROOM_LIMIT)
            used_mean[c] = mean[j, c] * per_capacity
            used_std[c] = std[c] * per_capacity * root
        for c in range(len(times)):
            probability[c] = chance.satisfaction(mean[j, c], std[c], capacity, model.ambiguity)
        for c in range(len(times)):
            reports[CHANCE_PENALTY, c] += max(confidence - probability[c], 0.0) * (1.0 / m)
    for c in range(len(times)):
        cost[c], total[c] = max(cost[c] - total[c], 0.0), cost[c]


@stepper
def _write_masks(model: Model, times: PerCopy, states: Floats, masks: Mask) -> None:
    k, m = model.arrivals.n_schemes, model.arrivals.n_resources
    mean, variance, _, working, request = split_state(model, states)
    broken = working[_TOTAL_VIOLATION]
    for c in range(len(times)):
        masks[0, c] = True
    for scheme in range(k):
        offered, mask = request[len(request) - k + scheme], masks[model.first_scheme + scheme]
        for c in range(len(times)):
            mask[c] = (offered[c] != 0.0) & (broken[c] == 0.0)
    for j in range(m):
        most, widest = model.resources[_LARGEST_MEAN, j], model.resources[_LARGEST_STD, j]
        # For most of an episode any scheme fits, or none does, and then the requests need no look.
        tight = False
        for c in range(len(times)):
            roomy = _fits(model, j, mean[j, c] + most, variance[j, c] + widest**2)
            tight |= (broken[c] == 0.0) & (not roomy)
        for scheme in range(k if tight else 0):
            use, std = request[k + scheme * m + j], request[k + (k + scheme) * m + j]
            mask = masks[model.first_scheme + scheme]
            for c in range(len(times)):
                mask[c] &= _fits(model, j, mean[j, c] + use[c], variance[j, c] + std[c] ** 2)
    for c in range(len(times) if model.first_scheme == 0 else 0):
        if not masks[:, c].any():
            masks[_least_harmful(model, states[:, c]), c] = True


@stepper
def _fits(model: Model, j: int, mean: float, variance: float) -> bool:
    # Half the tolerance keeps rounding from allowing what `chance.violation` would count.
    room = model.resources[_CAPACITY, j] * (1.0 + 0.5 * chance.TOLERANCE) - mean
    # Squares spare a root; the sign of the room is kept.
    return bool(model.resources[_SAFETY, j] ** 2 * variance <= room * abs(room))


@stepper
def _least_harmful(model: Model, state: Floats) -> int:
    """The offered scheme with the least `cost`."""
    k, m = model.arrivals.n_schemes, model.arrivals.n_resources
    mean, variance, _, _, request = split_state(model, state)
    best, least = 0, math.inf
    for scheme in range(k):
        harm = 0.0
        for j in range(m):
            capacity, safety = model.resources[_CAPACITY, j], model.resources[_SAFETY, j]
            use = mean[j] + request[k + scheme * m + j]
            std = math.sqrt(variance[j] + request[k + (k + scheme) * m + j] ** 2)
            harm += chance.violation(use, std, capacity, safety) / capacity
        if harm < least and request[len(request) - k + scheme] != 0.0:
            best, least = scheme, harm
    return best


@stepper
def _finish(model: Model, key: rng.Key, state: Floats, report: Floats) -> None:
    """End the episode, and reveal the actual use."""
    m = model.arrivals.n_resources
    mean, variance, actual, _, _ = split_state(model, state)
    report[TERMINATED] = 1.0
    for j in range(m):
        if model.noise == chance.GAUSSIAN_NOISE:
            # A sum of Gaussians is Gaussian, so one draw serves for the whole episode.
            noise = rng.stream(key, _NOISE_STREAM)
            actual[j] = chance.draw(model.noise, mean[j], math.sqrt(variance[j]), noise, j)
        overrun = chance.violation(actual[j], 0.0, model.resources[_CAPACITY, j], 0.0) > 0.0
        report[first_extra(m) + 1 + j] = overrun
        report[first_extra(m) + 1 + m + j] = actual[j]
