"""NetworkUtility as a convex model: the control is the bandwidth admitted to each path."""

from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

from chancegym.baselines.cec.task import CHANCE_MARGIN, ConvexTask, logged_episode, share_action
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.layout import Layout
from chancegym.envs.network_utility.env import NetworkUtilityEnv
from chancegym.envs.network_utility.problem import Problem
from chancegym.envs.stages import step_of
from chancegym.solvers.fluid.model import ConvexModel, Expression, Stage

# A delay limit that links reach only within 1 / _LOOSE of their capacity is beyond the solver's
# precision. Leaving it out relaxes the problem, so the bound still holds.
_LOOSE = 1e5
# Down to 1 / _PLAIN of a capacity, the room left on a link needs no scaling.
_PLAIN = 100.0


def network_task(env: NetworkUtilityEnv) -> ConvexTask:
    """Return the environment's task; on a log, that of the present episode."""
    problem, episode = env.problem, env.demand_episode
    if episode is None:
        means, spread = np.tile(problem.mean_demand, (problem.horizon, 1)), problem.sigma
    else:
        means = episode.estimates.seasonal[episode.phases]
        spread = np.maximum(episode.estimates.spread, problem.sigma)
    model = ConvexModel(
        start=problem.start,
        mean_arrivals=means,
        n_controls=problem.n_paths,
        stage=partial(_stage, problem),
        phase=partial(_phase, problem),
        # A path far thinner than the rest needs a unit of its own.
        unit=np.tile(np.minimum(problem.fair_share.mean(), 100.0 * problem.fair_share), 3),
        has_ratio=problem.alpha != 1,
    )
    return ConvexTask(
        model=model,
        observe=partial(_observe, problem, env.layout, env.horizon),
        action=_action,
        threshold=1.3 * float(np.linalg.norm(spread)),
        least_arrival=0.0,
        logged=logged_episode(env, noisy=bool(problem.sigma.any())),
    )


def _phase(problem: Problem, step: int) -> bytes:
    return bytes(problem.weights[step % len(problem.weights)])


def _stage(
    problem: Problem, step: int, occupied: Expression, demand: Expression, admitted: Expression
) -> Stage:
    # Bandwidths and loads get variables of their own: on a backbone, the sparser system solves
    # twice as fast.
    relative = cp.Variable(problem.n_paths)
    bandwidth = cp.multiply(problem.fair_share, relative)
    utility, utility_rules = _utility(problem, relative)
    return Stage(
        reward=problem.weights[step % len(problem.weights)] @ utility,
        next_state=cp.multiply(problem.retention, bandwidth),
        constraints=[
            bandwidth == occupied + admitted,
            admitted >= 0,
            admitted <= demand,
            *_limits(problem, bandwidth),
            *utility_rules,
        ],
        chance=(1.0 + CHANCE_MARGIN) * problem.safe_bandwidth - bandwidth,
    )


def _limits(problem: Problem, bandwidth: Expression) -> list[Expression]:
    """The delay limits, which imply the capacities; or the capacities, where a limit is loose."""
    fills = sparse.csr_array(sparse.diags_array(1.0 / problem.capacity) @ problem.network.uses)
    loose = problem.delay_limit > _LOOSE * fills.sum(axis=0)
    rules = []
    if loose.any():
        rules.append(fills[np.flatnonzero(fills @ loose)] @ bandwidth <= 1.0)
    if not loose.all():
        fills, tight = fills[np.flatnonzero(fills @ ~loose)], np.flatnonzero(~loose)
        # Equation (9) in shares of capacity, so that the cones hold numbers of order one.
        load = cp.Variable(fills.shape[0])
        # Under a generous limit the room left on a link is tiny, so it is scaled up.
        limits = (fills[:, tight] > 0).multiply(1.0 / problem.delay_limit[tight])
        scale = 1.0 / (fills.max(axis=1).toarray().ravel() * limits.max(axis=1).toarray().ravel())
        can_fill = fills @ (problem.start + problem.mean_demand / (1.0 - problem.retention)) > 0.5
        can_fill |= problem.estimates is not None
        scale = np.where(can_fill, np.maximum(scale / _PLAIN, 1.0), 1.0)
        waits = cp.multiply(scale, cp.inv_pos(cp.multiply(scale, 1.0 - load))) - 1.0
        delay = fills[:, tight].T @ waits
        rules += [load == fills @ bandwidth, delay <= problem.delay_limit[tight]]
    return rules


def _utility(problem: Problem, relative: Expression) -> tuple[Expression, list[Expression]]:
    """Each path's utility from its bandwidth over its fair share, and the cones that define it."""
    alpha, n = problem.alpha, problem.n_paths
    scale = problem.fair_share ** (1.0 - alpha)
    if (idle := _idle(problem)).any():
        # The utility is too steep at 0 for a solver, so it is made a constant: 0 if alpha < 1.
        relative = cp.multiply(~idle, relative) + idle * float(alpha < 1)
        scale = np.where(idle & (alpha < 1), 0.0, scale)
    tangent = 0.0
    if alpha >= 1:
        # The tangent near 0 is modelled as extra bandwidth, bought at the price of its slope.
        tangent = cp.Variable(n)
        relative = relative + tangent * problem.tangent_share**alpha
    rules = [tangent >= 0] if alpha >= 1 else []
    if alpha == 1:
        return cp.log(relative) + np.log(problem.fair_share) - tangent, rules
    if alpha in (0, 0.5, 2):
        power = cp.power(relative, 1.0 - alpha)
    else:
        # cvxpy's own power would round the exponent to a fraction.
        power, ones = cp.Variable(n), np.ones(n)
        cone = (
            (relative, ones, power, 1.0 - alpha)
            if alpha < 1
            else (power, relative, ones, 1.0 / alpha)
        )
        rules.append(cp.PowCone3D(*cone[:3], cone[3] * ones))
    return cp.multiply(scale, power / (1.0 - alpha) - tangent), rules


def _idle(problem: Problem) -> Mask:
    """The paths that can never carry anything. On a log, any may."""
    return np.asarray(
        (problem.mean_demand == 0) & (problem.start == 0) & (problem.estimates is None)
    )


def _observe(
    problem: Problem, layout: Layout, horizon: int, obs: Observation
) -> tuple[int, Floats, Floats]:
    return (
        step_of(layout, obs, horizon),
        obs[layout["occupied"]] * problem.fair_share,
        obs[layout["demand"]] * problem.fair_share,
    )


def _action(admitted: Floats, occupied: Floats, demand: Floats) -> Observation:
    return share_action(admitted, demand)
