"""The best routes that PyVRP finds for a day that is known in advance."""

import numpy as np

from chancegym.baselines.routing.planning import offline_instance
from chancegym.core import options
from chancegym.core.bounds import Bound
from chancegym.envs.routing.columns import NUMBER
from chancegym.envs.routing.env import DynamicRoutingEnv
from chancegym.solvers.routing.instance import length
from chancegym.solvers.routing.search import solve

ITERATIONS = 2000


def hindsight_routes(
    env: DynamicRoutingEnv, iterations: int = ITERATIONS
) -> tuple[list[list[int]], int, float]:
    """Return the best routes that PyVRP finds for the whole day, known in advance.

    No service begins before its customer calls, but a vehicle may already be on its way.

    Args:
        env: The unwrapped environment, after a `reset`.
        iterations: The length of PyVRP's search.

    Returns:
        Each vehicle's customers, numbered as by `env.routes()`; how many customers these routes
        miss; and their distance in the problem's units.

    Raises:
        OptionError: If `iterations` is not a whole number from 0 to 10⁹.
        MissingExtraError: Without the `routing` extra.
        gymnasium.error.ResetNeeded: Before the first `reset`.
    """
    iterations = options.integer("iterations", iterations, 0, 10**9)
    morning = env.hindsight()
    instance = offline_instance(morning)
    routes = solve(instance, iterations=iterations, seed=0)
    return (
        [morning.customers[route[route > 0], NUMBER].tolist() for route in routes],
        len(morning.customers) - 1 - int(np.count_nonzero(routes)),
        length(instance, routes) / env.problem.scale.per_distance,
    )


def hindsight_bound(env: DynamicRoutingEnv, *, iterations: int = ITERATIONS) -> Bound:
    """Return the reward of `hindsight_routes`: the best found, and not a proven bound."""
    _, missed, distance = hindsight_routes(env, iterations)
    reward = 0.0 - distance - env.problem.penalty * missed
    note = "PyVRP's routes in hindsight, not proven optimal"
    if missed:
        note += "; they miss customers, and the bound includes the penalty for each"
    return Bound(reward, "best-found", note)
