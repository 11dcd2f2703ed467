"""The repair: from the shares that an action requests to whole arms within the budgets.

`costs` is action × budget, `limits` is each budget in arms, and `chosen` is state × action. Action
0 is free, and arms that take it are said to rest. Arms that the budgets cannot pay for rest.
"""

import math

from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper

_TOLERANCE = 1.0 + 1e-12


@stepper
def assign_arms(
    counts: Floats,
    action: Floats,
    costs: Floats,
    limits: Floats,
    exact: bool,
    chosen: Floats,
    requested: Floats,
    spent: Floats,
) -> float:
    """Fill `chosen`, and return how many arms take another action than was requested."""
    _split_arms(counts, action, requested)
    _cut_to_budgets(requested, costs, limits, spent)
    if exact:
        _fill_budgets(requested, costs, limits, spent)
    _round(counts, requested, costs, limits, exact, chosen, spent)
    _split_arms(counts, action, requested)
    moved = 0.0
    for s in range(len(counts)):
        for a in range(len(costs)):
            moved += abs(chosen[s, a] - requested[s, a])
    return 0.5 * moved


@stepper
def _split_arms(counts: Floats, action: Floats, requested: Floats) -> None:
    """Split each state's arms in proportion to action + 1; all rest if that is 0 throughout."""
    n_states, n_actions = requested.shape
    for s in range(n_states):
        total = 0.0
        for a in range(n_actions):
            total += action[s * n_actions + a] + 1.0
        per_weight = counts[s] / total if total > 0.0 else 0.0
        for a in range(n_actions):
            requested[s, a] = (action[s * n_actions + a] + 1.0) * per_weight
        if total <= 0.0:
            requested[s, 0] = counts[s]


@stepper
def _spending(arms: Floats, costs: Floats, spent: Floats) -> None:
    """Fill in what `arms` (state × action) spend of each budget."""
    for k in range(len(spent)):
        total = 0.0
        for s in range(len(arms)):
            for a in range(1, len(costs)):
                total += arms[s, a] * costs[a, k]
        spent[k] = total


@stepper
def _cut_to_budgets(requested: Floats, costs: Floats, limits: Floats, spent: Floats) -> None:
    """Scale each action down by the most overspent of the budgets that it draws on."""
    _spending(requested, costs, spent)
    for a in range(1, len(costs)):
        kept = 1.0
        for k in range(len(limits)):
            if costs[a, k] > 0.0 and spent[k] > limits[k]:
                kept = min(kept, limits[k] / spent[k])
        for s in range(len(requested)):
            requested[s, 0] += (1.0 - kept) * requested[s, a]
            requested[s, a] *= kept


@stepper
def _fill_budgets(requested: Floats, costs: Floats, limits: Floats, spent: Floats) -> None:
    """Spend what is left on the same share of every state's resting arms."""
    for k in range(len(limits)):
        resting = 0.0
        for s in range(len(requested)):
            resting += requested[s, 0]
        if spent[k] >= limits[k] or resting <= 0.0:
            continue
        share = min((limits[k] - spent[k]) / resting, 1.0)
        for s in range(len(requested)):
            favourite = 0
            for a in range(1, len(costs)):
                if costs[a, k] > 0.0 and (
                    favourite == 0 or requested[s, a] > requested[s, favourite]
                ):
                    favourite = a
            requested[s, favourite] += share * requested[s, 0]
            requested[s, 0] *= 1.0 - share


@stepper
def _round(
    counts: Floats,
    requested: Floats,
    costs: Floats,
    limits: Floats,
    exact: bool,
    chosen: Floats,
    spent: Floats,
) -> None:
    """Round down, then up by largest remainder while the budgets allow.

    A remainder under a half is rounded up only to meet an exact budget.
    """
    n_states, n_actions = chosen.shape
    for s in range(n_states):
        chosen[s, 0] = counts[s]
        for a in range(1, n_actions):
            chosen[s, a] = math.floor(requested[s, a])
            chosen[s, 0] -= chosen[s, a]
    _spending(chosen, costs, spent)
    while True:
        largest, state, action = -math.inf if exact else 0.5 - 1e-9, 0, 0
        for a in range(1, n_actions):
            affordable = True
            for k in range(len(limits)):
                affordable &= spent[k] + costs[a, k] <= limits[k] * _TOLERANCE
            if not affordable:
                continue
            for s in range(n_states):
                if chosen[s, 0] > 0.0 and requested[s, a] - chosen[s, a] > largest:
                    largest, state, action = requested[s, a] - chosen[s, a], s, a
        if action == 0:
            return
        chosen[state, action] += 1.0
        chosen[state, 0] -= 1.0
        for k in range(len(limits)):
            spent[k] += costs[action, k]
