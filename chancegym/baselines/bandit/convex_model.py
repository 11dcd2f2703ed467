"""MarkovBandit as a convex model: the control is the share of the arms in each state and action."""

import math
from functools import partial

import cvxpy as cp
import numpy as np

from chancegym.baselines.cec.task import ConvexTask, share_action
from chancegym.core.arrays import Floats, Observation
from chancegym.core.layout import Layout
from chancegym.envs.bandit.env import MarkovBanditEnv
from chancegym.envs.bandit.observation import observed_counts
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.stages import step_of
from chancegym.solvers.fluid.model import ConvexModel, Expression, Stage


def bandit_task(env: MarkovBanditEnv) -> ConvexTask:
    """Return the environment's task."""
    problem = env.problem
    model = ConvexModel(
        start=problem.initial,
        mean_arrivals=np.empty((problem.horizon, 0)),
        n_controls=problem.rewards.size,
        stage=partial(_stage, problem),
        phase=_one_phase,
    )
    return ConvexTask(
        model=model,
        observe=partial(_observe, problem, env.layout),
        action=_action,
        safe_control=partial(_even_split, problem),
        threshold=0.8 / math.sqrt(problem.arms),
    )


def _one_phase(step: int) -> int:
    return 0


def _stage(
    problem: Problem, step: int, shares: Expression, _: Expression, split: Expression
) -> Stage:
    table = cp.reshape(split, problem.rewards.shape, order="C")
    moves = problem.transitions.transpose(1, 0, 2).reshape(-1, problem.n_states)
    spent = cp.sum(table, axis=0) @ problem.payable_costs
    within_budget = spent == problem.budget if problem.exact_budget else spent <= problem.budget
    unpayable = [table[:, action] <= 0 for action in np.flatnonzero(~problem.payable)]
    limited = problem.bad_state is not None and problem.most_bad_arms < problem.arms
    return Stage(
        reward=problem.rewards.ravel() @ split,
        next_state=split @ moves,
        constraints=[split >= 0, cp.sum(table, axis=1) == shares, within_budget, *unpayable],
        chance=_excess(problem, moves[:, problem.bad_state], split) if limited else None,
    )


def _excess(problem: Problem, risk: Floats, split: Expression) -> Expression:
    """A linear upper bound on how far the bad state's normal quantile exceeds its limit.

    The deviation is concave in the control, so the true constraint is not convex. Its tangent, at
    the variance that is typical at the limit, lies above it and is linear.
    """
    noise = risk * (1.0 - risk)
    typical = math.sqrt(max(problem.most_bad_arms * noise.sum() / (risk.sum() or 1.0), 0.01))
    mean, variance = problem.arms * risk @ split, problem.arms * noise @ split
    deviation = 0.5 * (variance / typical + typical)
    # Arms to spare: for rounding to whole arms, and for the skew that the normal law ignores.
    spare = 0.5 + max(problem.safety**2 - 1.0, 0.0) / 6.0
    excess = mean + problem.safety * deviation + spare - problem.most_bad_arms
    # As a share of the limit: in shares of all arms, rare failures would cost next to nothing.
    return excess / (problem.most_bad_arms + 1)


def _observe(problem: Problem, layout: Layout, obs: Observation) -> tuple[int, Floats, Floats]:
    shares = observed_counts(problem, layout, obs) / problem.arms
    return step_of(layout, obs, problem.horizon), shares, np.empty(0)


def _action(split: Floats, shares: Floats, arrivals: Floats) -> Observation:
    return share_action(split.reshape(len(shares), -1), shares[:, None])


def _even_split(problem: Problem, shares: Floats, arrivals: Floats) -> Floats:
    """All arms rest, but for what exact budgets take evenly from every state."""
    per_action = np.zeros(problem.n_actions)
    if problem.exact_budget:
        per_action[problem.costs.argmax(axis=0)] = problem.budget
    per_action[0] = 1.0 - per_action.sum()
    return np.outer(shares, per_action).ravel()
