"""Lowering a linear risk within the budgets, by giving as few arms as possible another action.

A move is a row (state, action, other action). The linear program maximizes the fall in risk less a
price for each arm moved. The parametric simplex method lowers that price to 0, and so passes
through the cheapest way to each level of risk, until it reaches the least.

The tableau has a column for each variable outside the basis, and then the right-hand side. Its rows
limit each group of arms, each budget from above and, if it is exact, from below. The last two hold
each column's fall in risk and its arms moved.
"""

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import kernel

_ZERO = 1e-9


@kernel
def list_moves(chosen: Floats) -> Ints:
    """Return every move that has an arm to make it, group by group."""
    n_states, n_actions = chosen.shape
    moves, count = np.empty((chosen.size * (n_actions - 1), 3), np.int64), 0
    for s, a, b in np.ndindex(n_states, n_actions, n_actions):
        if chosen[s, a] > 0.0 and a != b:
            moves[count, 0], moves[count, 1], moves[count, 2] = s, a, b
            count += 1
    return moves[:count]


@kernel
def unspent(chosen: Floats, costs: Floats, limits: Floats) -> Floats:
    """Return what is left of each budget."""
    left = limits.copy()
    for s, a, k in np.ndindex(len(chosen), len(costs), len(limits)):
        left[k] -= chosen[s, a] * costs[a, k]
    return left


@kernel
def make_tableau(
    chosen: Floats, moves: Ints, risk: Floats, costs: Floats, limits: Floats, exact: bool
) -> tuple[Floats, Ints]:
    """Return the tableau in which no arm has moved, and the variable of each column and row."""
    n_budgets, per_group = len(limits), len(costs) - 1
    n_groups, left = len(moves) // per_group, unspent(chosen, costs, limits)
    tableau = np.zeros((n_groups + 2 * n_budgets + 2, len(moves) + 1))
    for j in range(len(moves)):
        s, a, b = moves[j, 0], moves[j, 1], moves[j, 2]
        tableau[j // per_group, j], tableau[j // per_group, -1] = 1.0, chosen[s, a]
        tableau[-2, j], tableau[-1, j] = risk[s, a] - risk[s, b], 1.0
    for k in range(n_budgets):
        unit = 1e-300
        for a in range(len(costs)):
            unit = max(unit, costs[a, k])
        tableau[n_groups + k, -1] = max(left[k], 0.0) / unit
        for j in range(len(moves)):
            more = (costs[moves[j, 2], k] - costs[moves[j, 1], k]) / unit
            tableau[n_groups + k, j], tableau[n_groups + n_budgets + k, j] = more, -more * exact
    return tableau, np.arange(len(moves) + len(tableau) - 2)


@kernel
def next_vertex(tableau: Floats, variables: Ints) -> bool:
    """Pivot until some arms have moved. Return False if no move lowers the risk any more."""
    n_rows, n_columns = len(tableau) - 2, tableau.shape[1] - 1
    for _ in range(10 * n_rows):
        column, best = -1, 0.0
        for j in range(n_columns):
            fall_per_arm = tableau[-2, j] / max(tableau[-1, j], _ZERO)
            if tableau[-2, j] > _ZERO and fall_per_arm > best:
                column, best = j, fall_per_arm
        row, amount = -1, np.inf
        for i in range(n_rows):
            if tableau[i, column] > _ZERO and tableau[i, -1] < amount * tableau[i, column]:
                row, amount = i, tableau[i, -1] / tableau[i, column]
        if column < 0 or row < 0:
            break
        _pivot(tableau, row, column)
        leaving = n_columns + row
        variables[column], variables[leaving] = variables[leaving], variables[column]
        if amount > _ZERO:
            return True
    return False


@kernel
def _pivot(tableau: Floats, row: int, column: int) -> None:
    scale, tableau[row, column] = 1.0 / tableau[row, column], 1.0
    for j in range(tableau.shape[1]):
        tableau[row, j] *= scale
    for i in range(len(tableau)):
        if i != row and tableau[i, column] != 0.0:
            factor, tableau[i, column] = tableau[i, column], 0.0
            for j in range(tableau.shape[1]):
                tableau[i, j] -= factor * tableau[row, j]


@kernel
def move_arms(arms: Floats, move: Ints, count: float) -> None:
    """Let `count` of `arms` (state × action) make a move."""
    arms[move[0], move[1]] -= count
    arms[move[0], move[2]] += count


@kernel
def vertex(chosen: Floats, moves: Ints, tableau: Floats, variables: Ints) -> Floats:
    """Return the arms in each state and action, after the tableau's moves."""
    arms = chosen.copy()
    for i in range(len(tableau) - 2):
        if variables[len(moves) + i] < len(moves):
            move_arms(arms, moves[variables[len(moves) + i]], tableau[i, -1])
    return arms
