"""The linear relaxation of a finite-horizon bandit, with the indices that its prices give."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancegym.core.arrays import Floats, Mask
from chancegym.solvers.lp import LinearProgram


@dataclass(frozen=True, eq=False)
class BanditRelaxation:
    """The optimum when budgets need hold only on average. Arrays are (step, state, action).

    Attributes:
        value: The optimal reward per arm.
        shares: The share of the arms in each state that takes each action.
        gains: What an arm earns from this step on by taking the action instead of action 0, when
            the budgets of later steps are charged at their prices.
        indices: The gains less this step's charge.
    """

    value: float
    shares: Floats
    gains: Floats
    indices: Floats


def relax_bandit(
    *,
    transitions: Floats,
    rewards: Floats,
    costs: Floats,
    payable: Mask,
    budget: Floats,
    exact: bool,
    initial: Floats,
    horizon: int,
) -> BanditRelaxation:
    """Solve the relaxation, then each arm's own problem at the budgets' prices.

    An action that is not `payable` is never taken, and its gain and its index are minus infinity.
    """
    n_states, n_actions = rewards.shape
    steps = sparse.eye_array(horizon)
    present = sparse.kron(sparse.eye_array(n_states), np.ones((1, n_actions)))
    moved = transitions.transpose(2, 1, 0).reshape(n_states, -1)
    flow = sparse.kron(steps, present) - sparse.kron(sparse.eye_array(horizon, k=-1), moved)
    inflow = np.concatenate([initial, np.zeros((horizon - 1) * n_states)])
    limits = np.tile(budget, horizon)
    solution = LinearProgram(
        np.tile(rewards.ravel(), horizon),
        sparse.vstack([flow, sparse.kron(steps, np.tile(costs.T, n_states))]),
        row_lower=np.concatenate([inflow, limits if exact else np.full(len(limits), -np.inf)]),
        row_upper=np.concatenate([inflow, limits]),
        upper=np.tile(np.where(payable, np.inf, 0.0), horizon * n_states),
    ).solve()
    charges = solution.prices[len(inflow) :].reshape(horizon, -1) @ costs.T

    gains = np.empty((horizon, n_states, n_actions))
    later = np.zeros(n_states)
    for step in reversed(range(horizon)):
        worth = np.where(payable, rewards + (transitions @ later).T, -np.inf)
        gains[step] = worth - worth[:, :1]
        later = (worth - charges[step]).max(axis=1)
    shares = solution.x.reshape(gains.shape)
    return BanditRelaxation(solution.value, shares, gains, gains - charges[:, None, :])
