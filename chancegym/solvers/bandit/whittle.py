"""Whittle indices of a two-action arm, with the test that they exist."""

import numpy as np

from chancegym.core.arrays import Floats, Mask
from chancegym.core.errors import NotApplicableError
from chancegym.solvers.accuracy import ordinary_size

TOLERANCE = 1e-9


def whittle_indices(transitions: Floats, rewards: Floats, discount: float = 1.0) -> Floats:
    """For each state, the charge for acting at which resting there becomes optimal.

    The charge rises from minus infinity, where acting is best everywhere. Under a fixed policy each
    state's advantage of acting is affine in the charge, so the next state to change sides is found
    exactly. The arm is indexable if no state ever changes back.

    Args:
        transitions: Shape (2, states, states); action 0 rests.
        rewards: Shape (states, 2).
        discount: 1 for the average reward.

    Raises:
        NotApplicableError: The arm is not indexable, or its average reward depends on its start.
    """
    active = np.ones(len(rewards), dtype=bool)
    indices = np.full(len(rewards), np.inf)
    unit = ordinary_size(rewards)
    while active.any():
        gain, work = _advantage(transitions, rewards, active, discount)
        leaving = np.flatnonzero(active & (work > TOLERANCE))
        if leaving.size:
            state = leaving[np.argmin(gain[leaving] / work[leaving])]
            charge = gain[state] / work[state]
            slack = TOLERANCE * max(unit, abs(charge)) * (1 + np.abs(work))
            returning = ~active & (gain - charge * work > slack)
        else:
            returning = ~active & (work < -TOLERANCE)
        if returning.any():
            raise NotApplicableError(
                f"the arm is not indexable: as acting gets dearer, state {returning.argmax()} "
                "goes from resting back to acting; use lp-index, which needs no indexability"
            )
        if not leaving.size:
            break  # No charge makes the remaining states rest: their index is infinite.
        indices[state], active[state] = charge, False
    return indices


def _advantage(
    transitions: Floats, rewards: Floats, active: Mask, discount: float
) -> tuple[Floats, Floats]:
    """The extra reward and the extra activations from acting once and then following `active`."""
    moves = np.where(active[:, None], transitions[1], transitions[0])
    earned = np.column_stack([np.where(active, rewards[:, 1], rewards[:, 0]), active])
    # Values matter only up to a constant. Fixing state 0's at zero frees its column for the
    # average reward, and keeps the system regular as the discount reaches 1.
    system = np.eye(len(active)) - discount * moves
    system[:, 0] = 1.0
    if np.linalg.cond(system, 1) > 1e12:
        raise NotApplicableError(
            "the arm has several closed classes of states, so its average-reward index is not "
            "defined; give a discount, as in whittle:discount=0.99"
        )
    values = np.linalg.solve(system, earned)
    values[0] = 0.0
    later = discount * (transitions[1] - transitions[0]) @ values
    return rewards[:, 1] - rewards[:, 0] + later[:, 0], 1.0 + later[:, 1]
