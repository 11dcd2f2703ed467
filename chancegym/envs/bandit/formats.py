"""An arm from a table with a row for each move."""

from collections import defaultdict

import numpy as np

from chancegym.core.arrays import frozen
from chancegym.core.errors import DataError
from chancegym.core.tables import Table, TableSource, read_table
from chancegym.core.tables.labels import fold_labels, keep_apart, label_key
from chancegym.envs.bandit.arm import MAX_ACTIONS, MAX_STATES, Arm, distributions, misses_one
from chancegym.envs.stages import LARGEST

COLUMNS = ("state", "action", "next_state", "probability", "reward")


def read_arm(source: TableSource) -> Arm:
    """Read the columns `COLUMNS`. States and actions are in order of first appearance.

    A move that is not listed has probability 0. An action earns its moves' expected reward.
    """
    table = read_table(source, required=COLUMNS)
    moves = _moves(table)
    probability = table.numbers("probability", minimum=0, maximum=1, meaning="a probability")
    reward = table.numbers("reward", minimum=-LARGEST, maximum=LARGEST, meaning="a reward")
    states = {name: i for i, name in enumerate(dict.fromkeys(move[0] for move in moves))}
    actions = {name: i for i, name in enumerate(dict.fromkeys(move[1] for move in moves))}
    if len(states) > MAX_STATES or not 2 <= len(actions) <= MAX_ACTIONS:
        raise DataError(
            f"{table.name} has {len(states):,} states and {len(actions):,} actions; there must be "
            f"at most {MAX_STATES:,} states and 2 to {MAX_ACTIONS} actions"
        )

    transitions = np.zeros((len(actions), len(states), len(states)))
    earned = np.zeros((len(states), len(actions)))
    seen: set[tuple[str, ...]] = set()
    last_row = {}
    for row, (state, action, next_state) in enumerate(moves):
        if next_state not in states:
            raise table.error(row, "next_state", f"{next_state!r} has no rows of its own")
        if moves[row] in seen:
            raise table.error(row, "next_state", "this move is listed twice")
        seen.add(moves[row])
        last_row[state, action] = row
        transitions[actions[action], states[state], states[next_state]] = probability[row]
        earned[states[state], actions[action]] += probability[row] * reward[row]

    sums, wrong = transitions.sum(axis=2).T, misses_one(transitions).T
    for state, s in states.items():
        for action, a in actions.items():
            if (state, action) not in last_row:
                raise DataError(f"{table.name} has no row for {action!r} in state {state!r}")
            if wrong[s, a]:
                cause = f"the moves of {action!r} in state {state!r} sum to {sums[s, a]:.6g}, not 1"
                raise table.error(last_row[state, action], "probability", cause)
    transitions = distributions("transitions", transitions)
    return Arm(tuple(states), tuple(actions), transitions, frozen(earned / sums))


def _moves(table: Table) -> list[tuple[str, str, str]]:
    """Return each row's state, action and next state, each spelt in one way."""
    states, actions, targets = map(table.labels, COLUMNS[:3])
    written = list(zip(states, actions, targets, strict=True))
    # States such as "AA", "Aa" and "aa" each have a whole distribution of their own.
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for (state, action, _), probability in zip(written, table.numbers("probability"), strict=True):
        totals[label_key(state), label_key(action)] += probability
    if max(totals.values()) > 1.5:
        keep_apart(states, table.name)
        keep_apart(actions, table.name)
        return written
    names, codes = fold_labels(states + targets, table.name)
    verbs, choices = fold_labels(actions, table.name)
    rows = zip(codes[: len(table)], choices, codes[len(table) :], strict=True)
    return [(names[state], verbs[action], names[target]) for state, action, target in rows]
