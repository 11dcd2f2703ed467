"""MarkovBandit's shield: give few arms another action, until the bad state is likely to fit.

The search is guided by the tangent of the normal quantile, which is linear in the arms. Each
candidate is judged by the environment's own kernels, so the repair, the rounding to whole arms and
the probability are exactly those that will be reported.
"""

import math
from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats, Info, Ints, Mask, Observation
from chancegym.core.errors import NotApplicableError
from chancegym.core.jit import kernel
from chancegym.core.layout import Layout
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.bandit.reassignment import (
    list_moves,
    make_tableau,
    move_arms,
    next_vertex,
    unspent,
    vertex,
)
from chancegym.envs.bandit.repair import assign_arms, repair_rows
from chancegym.envs.bandit.risk import bad_state_chance
from chancegym.envs.bandit.state import RISK, Model
from chancegym.envs.kernel import Dynamics
from chancegym.envs.shield import ROUNDING, ShieldRule, action_of

_MAX_TABLEAU = 100_000_000
_TANGENTS = 2
# The search among whole arms tries at most so many candidates, and pairs among so many moves.
_MAX_TRIALS, _MAX_PAIRED = 5000, 500
_SAME_PROBABILITY = 1e-12


class _Search(NamedTuple):
    """One action's search.

    `best` is the best action so far, `arms` what it assigns, and `score` its probability and its
    violation. `action` is the candidate; `chosen` and `work` serve its repair.
    """

    counts: Floats
    asked: Floats
    best: Floats
    action: Floats
    arms: Floats
    chosen: Floats
    work: Floats
    score: Floats


class BadStateShield(ShieldRule):
    """Keeps the chance constraint on the bad state, or else makes it as likely as it can."""

    def __init__(self, problem: Problem, dynamics: Dynamics, layout: Layout) -> None:
        self._problem, self._dynamics, self._layout = problem, dynamics, layout
        groups = min(problem.rewards.size, problem.arms)
        if problem.bad_state is not None and groups**2 * (problem.n_actions - 1) > _MAX_TABLEAU:
            raise NotApplicableError(
                f"{problem.n_states} states × {problem.n_actions} actions are too many for the "
                "shield; use cec-update:chance=true, or merge states"
            )

    def correct(self, obs: Observation, info: Info, actions: Floats) -> Mask:
        problem, model = self._problem, self._dynamics.model
        if problem.bad_state is None or problem.most_bad_arms == problem.arms:
            return np.zeros(len(actions), np.bool_)
        shares = np.array(obs[:, self._layout["shares"]], np.float64, order="C")
        # With millions of arms, float32 shares no longer give the exact counts.
        if miscount := int(ROUNDING * problem.arms):
            model = model._replace(most_bad_arms=max(model.most_bad_arms - miscount, 0))
        table = problem.rewards.shape
        shapes = table[0], *[math.prod(table)] * 3, table, table, (repair_rows(model), 1), 2
        search = _Search(*map(np.empty, shapes))
        return _correct_batch(model, search, np.rint(shares * problem.arms), actions)


@kernel
def _correct_batch(model: Model, search: _Search, counts: Floats, actions: Floats) -> Mask:
    changed = np.zeros(len(actions), np.bool_)
    for row in range(len(actions)):
        _copy(counts[row], search.counts)
        _copy(actions[row], search.asked)
        _copy(actions[row], search.action)
        search.score[:] = -1.0
        if _try_action(model, search):
            continue
        for _ in range(_TANGENTS):
            if search.score[1] > 0.0:
                _follow_tangent(model, search)
        if search.score[1] > 0.0:
            _exchange_arms(model, search)
        for k in range(len(search.best)):
            changed[row] |= actions[row, k] != search.best[k]
        _copy(search.best, actions[row])
    return changed


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _try_action(model: Model, search: _Search) -> bool:
    """Return whether `search.action` is safe. It becomes the best if it is, or if it is closer."""
    score, chosen = search.score, search.chosen
    counts, actions = search.counts.reshape(-1, 1), search.action.reshape(1, -1)
    assign_arms(1, model, counts, actions, chosen.reshape(len(chosen), -1, 1), search.work)
    probability, violation = bad_state_chance(model, chosen)
    safe = violation == 0.0
    gain = probability - score[0]
    if safe or gain > _SAME_PROBABILITY or (gain >= -_SAME_PROBABILITY and violation < score[1]):
        score[0], score[1] = probability, violation
        _copy(search.action, search.best)
        _copy(chosen.ravel(), search.arms.ravel())
    return bool(safe)


@kernel
def _try_arms(model: Model, search: _Search, arms: Floats) -> bool:
    """Try the action that asks for `arms`, with each state's entries at the scale asked."""
    n_states, n_actions = arms.shape
    for s in range(n_states):
        first, count = s * n_actions, search.counts[s]
        total, most = 0.0, 0.0
        for a in range(n_actions):
            total += 0.5 * (search.asked[first + a] + 1.0)
            most = max(most, float(arms[s, a]))
        for a in range(n_actions):
            entry = search.asked[first + a]
            if count > 0.0:
                # Near -1, float32 has too few digits for a split of many arms.
                scale = min(max(total, min(1e-5 * count, 1.0), 1e-3), count / most)
                entry = action_of(scale * arms[s, a] / count)
            search.action[first + a] = entry
    return _try_action(model, search)


@kernel
def _tangent(model: Model, arms: Floats) -> tuple[Floats, float]:
    """Return what an arm adds to the bad state's normal quantile, and the variance at `arms`."""
    risk, variance = np.empty(arms.shape), 0.0
    for s, a in np.ndindex(arms.shape):
        risk[s, a] = model.table[s, a, RISK]
        variance += float(arms[s, a] * risk[s, a] * (1.0 - risk[s, a]))
    # Above 1, a riskier arm could count for less.
    weight = min(model.safety / (2.0 * math.sqrt(variance) + 1e-12), 0.9)
    for s, a in np.ndindex(arms.shape):
        risk[s, a] *= 1.0 + weight * (1.0 - risk[s, a])
    return risk, variance


@kernel
def _follow_tangent(model: Model, search: _Search) -> None:
    """Go from vertex to vertex until one is safe, and then back along that edge to the limit."""
    start = search.arms.copy()
    moves, risk = list_moves(start), _tangent(model, start)[0]
    tableau, variables = make_tableau(
        start, moves, risk, model.costs, model.limits, model.exact_budget
    )
    unsafe, middle = start.copy(), start.copy()
    while next_vertex(tableau, variables):
        safe = vertex(start, moves, tableau, variables)
        if _try_arms(model, search, safe):
            while _halve(unsafe, safe, middle) > 0.5:
                if _try_arms(model, search, middle):
                    safe, middle = middle, safe
                else:
                    unsafe, middle = middle, unsafe
            return
        unsafe = safe


@kernel
def _halve(one: Floats, other: Floats, middle: Floats) -> float:
    """Fill in the middle, and return the most by which an entry differs between the ends."""
    apart = 0.0
    for s, a in np.ndindex(one.shape):
        middle[s, a] = 0.5 * (one[s, a] + other[s, a])
        apart = max(apart, float(abs(one[s, a] - other[s, a])))
    return apart


@kernel
def _exchange_arms(model: Model, search: _Search) -> None:
    """Move one or two arms at a time while that helps. With few arms the tangent is rough."""
    trials, before = 0, -1.0
    while search.score[0] > before + _SAME_PROBABILITY:
        before, arms = search.score[0], search.arms.copy()
        moves, left = list_moves(arms), unspent(arms, model.costs, model.limits)
        risk, variance = _tangent(model, arms)
        for i in range(len(moves)):
            for j in range(i, len(moves) if len(moves) <= _MAX_PAIRED else i + 1):
                # Where j is i, the move is tried for one arm and for two.
                for second in range(0 if j == i else 1, 2):
                    rise = _rise(risk, moves[i]) + second * _rise(risk, moves[j])
                    if rise > 1.0 / (1.0 + variance):
                        continue
                    move_arms(arms, moves[i], 1.0)
                    move_arms(arms, moves[j], float(second))
                    if _is_possible(model, arms, left, moves[i], moves[j], second):
                        trials += 1
                        if _try_arms(model, search, arms) or trials == _MAX_TRIALS:
                            return
                    move_arms(arms, moves[i], -1.0)
                    move_arms(arms, moves[j], -float(second))


@kernel
def _rise(risk: Floats, move: Ints) -> float:
    return float(risk[move[0], move[2]] - risk[move[0], move[1]])


@kernel
def _is_possible(
    model: Model, arms: Floats, left: Floats, one: Ints, other: Ints, second: int
) -> bool:
    """Whether there were arms and budgets for move `one`, and for `second` times the `other`."""
    costs, possible = model.costs, min(arms[one[0], one[1]], arms[other[0], other[1]]) >= 0.0
    for k in range(len(left)):
        more = costs[one[2], k] - costs[one[1], k]
        more += second * (costs[other[2], k] - costs[other[1], k])
        possible &= more == 0.0 if model.exact_budget else more <= left[k] + 1e-12 * model.limits[k]
    return bool(possible)
