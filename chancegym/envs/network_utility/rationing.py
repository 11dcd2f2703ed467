"""Admitting as much as the delay limits allow, when they cannot hold what every path needs.

The problem is convex: maximize the sum of the admissions, each from 0 to its need, with each path's
sum of 1 / room within its allowance. It comes up within a step of training, and only the paths that
touch an overloaded one take part, so a short barrier method solves it. Its variables are the
admissions as shares of their needs.
"""

import math

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import kernel
from chancegym.envs.network_utility.state import ALLOWANCE, Model

_STAGES, _GROWTH, _NEWTON_STEPS, _HALVINGS = 6, 20.0, 40, 60


@kernel
def ration(model: Model, occupied: Floats, needed: Floats) -> None:
    """Cut `needed` to the largest total that can be admitted on top of `occupied`."""
    room = _room(model, model.capacity, occupied)
    after = _room(model, room, needed)
    late = np.empty(len(needed), np.int64)
    tight, full, n_late = np.zeros(len(room), np.bool_), np.zeros(len(room), np.bool_), 0
    for path in range(len(needed)):
        if _slack(model, path, after) < 0.0:
            has_room = _slack(model, path, room) > 1e-9
            for link in _links(model, path):
                (tight if has_room else full)[link] = True
            late[n_late] = path
            n_late += has_room
    rivals, n_rivals = np.empty(len(needed), np.int64), 0
    for path in range(len(needed)):
        competes = False
        for link in _links(model, path):
            competes |= tight[link]
            if full[link]:
                needed[path] = 0.0
        rivals[n_rivals] = path
        n_rivals += competes and needed[path] > 0.0
    if n_rivals:
        loads = np.zeros((n_rivals, len(room)))
        weights = np.empty(n_rivals)
        for i in range(n_rivals):
            weights[i] = needed[rivals[i]]
            for link in _links(model, rivals[i]):
                loads[i, link] = weights[i]
        shares = _best_shares(model, late[:n_late], room, loads, weights)
        for i in range(n_rivals):
            needed[rivals[i]] *= shares[i]


@kernel
def _links(model: Model, path: int) -> Ints:
    return model.links[model.first[path] : model.first[path + 1]]


@kernel
def _room(model: Model, before: Floats, bandwidth: Floats) -> Floats:
    room = before.copy()
    for path in range(len(bandwidth)):
        for link in _links(model, path):
            room[link] -= bandwidth[path]
    return room


@kernel
def _slack(model: Model, path: int, room: Floats) -> float:
    """The share of a path's allowance that is left; negative if it is late or a link is full."""
    slack = 1.0
    for link in _links(model, path):
        if room[link] <= 0.0:
            return -1.0
        slack -= 1.0 / (room[link] * model.paths[ALLOWANCE, path])
    return slack


@kernel
def _best_shares(model: Model, late: Ints, room: Floats, loads: Floats, weights: Floats) -> Floats:
    """Maximize `weights @ shares`. `loads` is path × link: what a whole need would add."""
    n, left = len(weights), room.copy()
    shares, trial, step = np.ones(n), np.empty(n), np.empty(n)
    for _ in range(_HALVINGS):
        for i in range(n):
            shares[i] *= 0.5
        if _barrier(model, late, room, loads, shares, left) < math.inf:
            break
    else:
        return np.zeros(n)
    pull = 1.0 / weights.sum()
    for _ in range(_STAGES):
        pull *= _GROWTH
        for _ in range(_NEWTON_STEPS):
            before = _barrier(model, late, room, loads, shares, left)
            decrement = _newton_step(model, late, left, loads, shares, weights, pull, step)
            if not decrement > 1e-3:
                break
            length = 1.0
            for _ in range(_HALVINGS):
                gain = 0.0
                for i in range(n):
                    trial[i] = shares[i] + length * step[i]
                    gain += pull * weights[i] * length * step[i]
                after = _barrier(model, late, room, loads, trial, left)
                if after - gain <= before - 0.1 * length * decrement:
                    shares, trial = trial, shares
                    break
                length *= 0.5
    return shares


@kernel
def _barrier(
    model: Model, late: Ints, room: Floats, loads: Floats, shares: Floats, left: Floats
) -> float:
    """The logarithmic barrier, which is infinite outside the limits. Fills in the room `left`."""
    total = 0.0
    for link in range(len(room)):
        left[link] = room[link]
    for i in range(len(shares)):
        if not 0.0 < shares[i] < 1.0:
            return math.inf
        total -= math.log(shares[i] * (1.0 - shares[i]))
        for link in range(len(room)):
            left[link] -= loads[i, link] * shares[i]
    for path in late:
        slack = _slack(model, path, left)
        if slack <= 0.0:
            return math.inf
        total -= math.log(slack)
    return total


@kernel
def _newton_step(
    model: Model,
    late: Ints,
    left: Floats,
    loads: Floats,
    shares: Floats,
    weights: Floats,
    pull: float,
    step: Floats,
) -> float:
    """Fill in the step that lowers barrier - pull × weights @ shares; return its decrement."""
    n = len(shares)
    hessian, slope, bend = np.zeros((n, n)), np.empty(n), np.zeros(len(left))
    for i in range(n):
        step[i] = pull * weights[i] + 1.0 / shares[i] - 1.0 / (1.0 - shares[i])
        hessian[i, i] = 1.0 / shares[i] ** 2 + 1.0 / (1.0 - shares[i]) ** 2
    for path in late:
        scale = 1.0 / (model.paths[ALLOWANCE, path] * _slack(model, path, left))
        slope[:] = 0.0
        for link in _links(model, path):
            bend[link] += 2.0 * scale / left[link] ** 3
            for i in range(n):
                slope[i] += scale * loads[i, link] / left[link] ** 2
        for i in range(n):
            step[i] -= slope[i]
        _add_outer(hessian, slope, 1.0)
    for link in range(len(left)):
        for i in range(n):
            slope[i] = loads[i, link]
        _add_outer(hessian, slope, bend[link])
    return _solve(hessian, step)


@kernel
def _add_outer(matrix: Floats, vector: Floats, weight: float) -> None:
    for i in range(len(vector)):
        if vector[i] * weight != 0.0:
            for k in range(i, len(vector)):
                matrix[i, k] += weight * vector[i] * vector[k]


@kernel
def _solve(upper: Floats, vector: Floats) -> float:
    """Solve a positive definite system in place, from its upper triangle; return x @ vector.

    LAPACK's call would take longer to compile, and to run on a few paths.
    """
    n, product = len(vector), 0.0
    for i in range(n):
        product += vector[i] ** 2 / upper[i, i]
        for j in range(i + 1, n):
            factor = upper[i, j] / upper[i, i]
            vector[j] -= factor * vector[i]
            for k in range(j, n):
                upper[j, k] -= factor * upper[i, k]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            vector[i] -= upper[i, k] * vector[k]
        vector[i] /= upper[i, i]
    return product
