"""Index policies for MarkovBandit: rank the states, and spend the budgets from the top."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.cec.task import share_action
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import NotApplicableError
from chancegym.core.options import number
from chancegym.envs.bandit.observation import observed_counts
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.stages import step_of
from chancegym.solvers.accuracy import ordinary_size
from chancegym.solvers.bandit.relaxation import relax_bandit
from chancegym.solvers.bandit.whittle import whittle_indices

_TIE = 1e-7


class _Allocation:
    """An assignment of actions to arms, built up greedily. Unassigned arms take action 0."""

    def __init__(self, problem: Problem, counts: Floats) -> None:
        self._costs = problem.costs
        self._left = problem.budget * problem.arms
        self._arms = np.zeros(problem.rewards.shape)
        self._arms[:, 0] = counts

    def give(self, state: int, action: int, most: float = np.inf) -> None:
        """Give the action to as many of the state's resting arms as the budgets allow."""
        cost = self._costs[action]
        affordable = (self._left[cost > 0] / cost[cost > 0]).min(initial=most)
        count = max(min(affordable, self._arms[state, 0]), 0.0)
        self._arms[state, action] += count
        self._arms[state, 0] -= count
        self._left -= count * cost

    def action(self) -> Observation:
        return share_action(self._arms, self._arms.sum(axis=1, keepdims=True))


class Whittle:
    """Act on the states with the highest Whittle indices; for two actions and indexable arms.

    Args:
        env: A MarkovBandit environment.
        discount: In (0, 1]; 1 gives the average-reward indices.

    Attributes:
        indices: Each state's index, in shape (states,).

    Raises:
        NotApplicableError: If the arm has more than two actions or is not indexable.
    """

    def __init__(self, env: gym.Env[Any, Any], *, discount: float = 1.0) -> None:
        base: Any = env.unwrapped
        self._problem, self._layout = problem, _ = base.problem, base.layout
        if problem.n_actions != 2:
            raise NotApplicableError(
                f"whittle needs 2 actions, not {problem.n_actions}; use lp-index"
            )
        discount = number("discount", discount, 0, 1, ends="(]")
        self.indices = whittle_indices(problem.transitions, problem.rewards, discount)
        ranked = np.argsort(-self.indices, kind="stable")
        self._ranked = ranked if problem.exact_budget else ranked[self.indices[ranked] > 0]

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, obs: Observation, info: Info) -> Observation:
        allocation = _Allocation(self._problem, observed_counts(self._problem, self._layout, obs))
        for state in self._ranked:
            allocation.give(state, 1)
        return allocation.action()


class LPIndex:
    """Act by the indices that the fluid problem's prices give; ties follow its solution.

    This is the LP-index policy of Gast, Gaujal and Yan, extended to several actions and budgets.

    Args:
        env: A MarkovBandit environment.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        base: Any = env.unwrapped
        self._problem, self._layout = problem, _ = base.problem, base.layout
        self._relaxation = relax_bandit(
            transitions=problem.transitions,
            rewards=problem.rewards,
            costs=problem.payable_costs,
            payable=problem.payable,
            budget=problem.budget,
            exact=problem.exact_budget,
            initial=problem.initial,
            horizon=problem.horizon,
        )
        self._tie = _TIE * ordinary_size(problem.rewards)

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, obs: Observation, info: Info) -> Observation:
        problem, relaxation = self._problem, self._relaxation
        step = min(step_of(self._layout, obs, problem.horizon), problem.horizon - 1)
        indices, planned = relaxation.indices[step], problem.arms * relaxation.shares[step]
        best = indices >= indices.max(axis=1, keepdims=True) - self._tie
        order = np.unravel_index(np.argsort(-indices, axis=None, kind="stable"), indices.shape)
        ranked = [(state, action) for state, action in zip(*order, strict=True) if action]

        allocation = _Allocation(problem, observed_counts(problem, self._layout, obs))
        for state, action in ranked:
            if best[state, action]:
                tied = best[state].sum() > 1
                allocation.give(state, action, planned[state, action] if tied else np.inf)
        # Unspent budget does not carry over, so spend it wherever it gains anything.
        for state, action in ranked:
            if problem.exact_budget or relaxation.gains[step, state, action] > self._tie:
                allocation.give(state, action)
        return allocation.action()
