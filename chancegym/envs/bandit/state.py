"""The arrays on which MarkovBandit's kernels work.

The state holds the arms in each state, then the arms that took each action in each state in the
last step, then workspace.
"""

from typing import NamedTuple

from chancegym.core.arrays import Floats
from chancegym.core.jit import views

# The last axis of `Model.table`.
ARM_REWARD, RISK = range(2)


class Model(NamedTuple):
    """The problem in a form that kernels take.

    `table[state, action]` holds the reward and the probability of moving to the bad state.
    `moves[state, action, target]` holds `binomial`'s constants for the probability of moving to
    `target`, given that the arm moves to no lower-numbered state. `limits` is each budget in arms.
    """

    table: Floats
    moves: Floats
    costs: Floats
    limits: Floats
    initial: Floats
    arms: int
    horizon: int
    exact_budget: bool
    n_constraints: int
    bad_state: int
    most_bad_arms: int
    confidence: float
    safety: float


@views
def split_state(model: Model, state: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Views of the arms per state, the arms per state and action, and two workspaces."""
    n_states, n_actions, _ = model.table.shape
    requested = n_states + n_states * n_actions
    spent = requested + n_states * n_actions
    return (
        state[:n_states],
        state[n_states:requested].reshape(n_states, n_actions),
        state[requested:spent].reshape(n_states, n_actions),
        state[spent:],
    )
