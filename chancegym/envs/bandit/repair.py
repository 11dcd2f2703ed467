"""The repair: from the shares that an action requests to whole arms within the budgets.

`costs` is action × budget and `limits` is each budget in arms. Arrays of arms are indexed
[state, action, e], for `n` environments. Action 0 is free, and arms that take it are said to rest.
Arms that the budgets cannot pay for rest.
"""

import math

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper
from chancegym.envs.bandit.state import Model

_TOLERANCE = 1.0 + 1e-12
_SPARE_ROWS = 3
_NO_GROUP = -1.0


def repair_rows(model: Model) -> int:
    """Return the rows of workspace that `assign_arms` needs."""
    return 2 * len(model.table) * len(model.costs) + len(model.limits) + _SPARE_ROWS


@stepper
def assign_arms(
    n: int, model: Model, counts: Floats, actions: Floats, chosen: Floats, work: Floats
) -> None:
    """Fill `chosen`, from `counts` by [state, e] and `actions` by [e, entry].

    The first row of `work` then holds how many arms take another action than was requested.
    """
    n_states, n_actions, width = chosen.shape
    first, size = _SPARE_ROWS + len(model.limits), n_states * n_actions
    spare, spent = work[:_SPARE_ROWS], work[_SPARE_ROWS:first]
    both = work[first : first + 2 * size].reshape(2, n_states, n_actions, width)
    requested, arms = both[0], both[1]

    _split_arms(n, counts, actions, requested, spare)
    _cut_to_budgets(n, model, requested, arms, spent, spare)
    if model.exact_budget:
        _fill_budgets(n, model, arms, spent, spare)
    _round_down(n, counts, arms, chosen)
    _round_up(n, model, arms, chosen, spent, spare)

    moved = work[0]
    _set(n, moved, 0.0)
    for s in range(n_states):
        for a in range(n_actions):
            for e in range(n):
                moved[e] += abs(chosen[s, a, e] - requested[s, a, e])
    for e in range(n):
        moved[e] *= 0.5


@stepper
def _set(n: int, row: Floats, value: float) -> None:
    for e in range(n):
        row[e] = value


@stepper
def _split_arms(n: int, counts: Floats, actions: Floats, requested: Floats, spare: Floats) -> None:
    """Split each state's arms in proportion to action + 1; all rest if that is 0 throughout."""
    (n_states, n_actions, _), total = requested.shape, spare[0]
    for s in range(n_states):
        _set(n, total, 0.0)
        for a in range(n_actions):
            for e in range(n):
                requested[s, a, e] = weight = actions[e, s * n_actions + a] + 1.0
                total[e] += weight
        for a in range(n_actions):
            for e in range(n):
                if total[e] > 0.0:
                    requested[s, a, e] *= counts[s, e] / total[e]
                elif a == 0:
                    requested[s, a, e] = counts[s, e]


@stepper
def _spending(n: int, arms: Floats, costs: Floats, spent: Floats) -> None:
    """Fill in what `arms` spend of each budget."""
    for k in range(len(spent)):
        _set(n, spent[k], 0.0)
        for s in range(len(arms)):
            for a in range(1, len(costs)):
                for e in range(n):
                    spent[k, e] += arms[s, a, e] * costs[a, k]


@stepper
def _cut_to_budgets(
    n: int, model: Model, requested: Floats, arms: Floats, spent: Floats, spare: Floats
) -> None:
    """Fill `arms`: each action scaled down by the most overspent budget that it draws on."""
    costs, limits, kept = model.costs, model.limits, spare[0]
    _spending(n, requested, costs, spent)
    for s in range(len(arms)):
        for e in range(n):
            arms[s, 0, e] = requested[s, 0, e]
    for a in range(1, len(costs)):
        _set(n, kept, 1.0)
        for k in range(len(limits)):
            for e in range(n):
                if (costs[a, k] > 0.0) & (spent[k, e] > limits[k]):
                    kept[e] = min(kept[e], limits[k] / spent[k, e])
        for s in range(len(arms)):
            for e in range(n):
                arms[s, 0, e] += (1.0 - kept[e]) * requested[s, a, e]
                arms[s, a, e] = kept[e] * requested[s, a, e]


@stepper
def _fill_budgets(n: int, model: Model, arms: Floats, spent: Floats, spare: Floats) -> None:
    """Spend what is left on the same share of each state's resting arms, on its main action."""
    costs, share, favourite, most = model.costs, spare[0], spare[1], spare[2]
    for k in range(len(model.limits)):
        resting = most
        _set(n, resting, 0.0)
        for s in range(len(arms)):
            for e in range(n):
                resting[e] += arms[s, 0, e]
        for e in range(n):
            left = model.limits[k] - spent[k, e]
            share[e] = min(left / resting[e], 1.0) if (left > 0.0) & (resting[e] > 0.0) else 0.0
        for s in range(len(arms)):
            _set(n, favourite, 0.0)
            _set(n, most, -math.inf)
            for a in range(1, len(costs)):
                for e in range(n):
                    if (costs[a, k] > 0.0) & (arms[s, a, e] > most[e]):
                        favourite[e], most[e] = a, arms[s, a, e]
            for a in range(len(costs)):
                for e in range(n):
                    arms[s, a, e] += share[e] * arms[s, 0, e] if favourite[e] == a else 0.0
            for e in range(n):
                arms[s, 0, e] *= 1.0 - share[e]


@stepper
def _round_down(n: int, counts: Floats, arms: Floats, chosen: Floats) -> None:
    for s in range(len(arms)):
        for e in range(n):
            chosen[s, 0, e] = counts[s, e]
        for a in range(1, arms.shape[1]):
            for e in range(n):
                chosen[s, a, e] = whole = np.floor(arms[s, a, e])
                chosen[s, 0, e] -= whole


@stepper
def _round_up(
    n: int, model: Model, arms: Floats, chosen: Floats, spent: Floats, spare: Floats
) -> None:
    """Add an arm at a time by largest remainder, while the budgets allow."""
    (n_states, n_actions, _), group = chosen.shape, spare[0]
    _spending(n, chosen, model.costs, spent)
    while _find_largest_remainders(n, model, arms, chosen, spent, spare):
        for s in range(n_states):
            for a in range(1, n_actions):
                for e in range(n):
                    added = 1.0 if group[e] == s * n_actions + a else 0.0
                    chosen[s, a, e] += added
                    chosen[s, 0, e] -= added
                for k in range(len(spent)):
                    cost = model.costs[a, k]
                    for e in range(n):
                        spent[k, e] += cost if group[e] == s * n_actions + a else 0.0


@stepper
def _find_largest_remainders(
    n: int, model: Model, arms: Floats, chosen: Floats, spent: Floats, spare: Floats
) -> bool:
    """Put the state and action that get an arm next in `spare[0]`; return whether any does.

    A remainder under a half is rounded up only to meet an exact budget.
    """
    (n_states, n_actions, _), group, largest, affordable = (
        chosen.shape,
        spare[0],
        spare[1],
        spare[2],
    )
    _set(n, group, _NO_GROUP)
    _set(n, largest, -math.inf if model.exact_budget else 0.5 - 1e-9)
    found = False
    for a in range(1, n_actions):
        _set(n, affordable, 1.0)
        for k in range(len(spent)):
            cost, limit = model.costs[a, k], model.limits[k] * _TOLERANCE
            for e in range(n):
                affordable[e] *= 1.0 if spent[k, e] + cost <= limit else 0.0
        for s in range(n_states):
            for e in range(n):
                remainder = arms[s, a, e] - chosen[s, a, e]
                better = (affordable[e] > 0.0) & (chosen[s, 0, e] > 0.0) & (remainder > largest[e])
                group[e] = s * n_actions + a if better else group[e]
                largest[e] = remainder if better else largest[e]
                found |= better
    return found
