"""The arrays on which MarkovBandit's kernels work.

The kernels step a batch of `n` environments, and each array has a column for each. The innermost
loops run over those, as `e`, so that they use the processor's vector instructions.
"""

from typing import NamedTuple

from chancegym.core.arrays import Floats
from chancegym.core.jit import views

# The last axis of `Model.table`.
ARM_REWARD, RISK = range(2)


class Model(NamedTuple):
    """The problem in a form that kernels take.

    `table[state, action]` holds the reward and the probability of moving to the bad state.
    `moves[state, action, target]` holds `trial_constants` for the probability of moving to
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
def split_state(model: Model, states: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of the arms by [state, e], those of the last step by [state, action, e], and workspace.

    `states` has shape (state_size, num_envs).
    """
    n_states, n_actions, _ = model.table.shape
    work = n_states + n_states * n_actions
    chosen = states[n_states:work].reshape(n_states, n_actions, states.shape[1])
    return states[:n_states], chosen, states[work:]
