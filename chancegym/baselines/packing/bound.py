"""An episode as the solver's instance, and the bound that solving it gives."""

import math
from dataclasses import dataclass

from chancegym.core import options
from chancegym.core.bounds import Bound
from chancegym.core.extras import installed
from chancegym.envs.packing.arrivals import Episode
from chancegym.envs.packing.env import ChanceBinPackingEnv
from chancegym.envs.packing.problem import Problem
from chancegym.solvers.packing import Instance, relaxation_bound, solve

_LARGEST_SOLVED = 50_000  # bins × items


@dataclass(frozen=True)
class SolveLimits:
    """When branch-and-cut stops: after so many nodes or seconds. None sets no limit."""

    nodes: int | None
    seconds: float | None


def instance_of(problem: Problem, episode: Episode) -> Instance:
    """Return the offline problem of an episode, with the items in their order of arrival."""
    items, types = problem.items, episode.types
    covariance = items.covariance_of(types)
    return Instance(
        capacity=episode.capacity,
        mean=items.mean[:, types],
        std=items.std[:, types] if covariance is None else None,
        covariance=covariance,
        safety=problem.safety,
        opening_cost=problem.opening_cost_at(episode.capacity),
        assignment_cost=episode.assignment_cost,
        eligible=items.eligible[:, types],
    )


def check_limits(problem: Problem, node_limit: int | None, time_limit: float | None) -> SolveLimits:
    """Return checked limits. If neither is given, larger problems get fewer nodes."""
    if time_limit is not None:
        time_limit = options.number("time_limit", time_limit, 0, finite=False)
    elif node_limit is None:
        node_limit = max(1, 400_000_000 // (problem.n_bins * problem.n_items) ** 2)
    nodes = None if node_limit is None else options.integer("node_limit", node_limit, 1)
    return SolveLimits(nodes, time_limit)


def hindsight_bound(
    env: ChanceBinPackingEnv, *, node_limit: int | None = None, time_limit: float | None = None
) -> Bound:
    """Return minus the least cost of the episode's items, or minus a proven lower bound on it.

    Args:
        env: An environment that has been reset.
        node_limit: The most branch-and-cut nodes; (20,000 / (n_bins × n_items))² if neither limit
            is given.
        time_limit: The most seconds.

    Returns:
        The bound, whose `note` says how it was found. It is NaN if the items cannot be packed.
    """
    episode, problem = env.hindsight(), env.nominal_problem()
    limits = check_limits(problem, node_limit, time_limit)
    instance = instance_of(problem, episode)
    if instance.mean.size > _LARGEST_SOLVED:
        cost, note = instance.uncapacitated_bound(), "too large to solve; capacities are ignored"
    elif installed("pyscipopt"):
        solution = solve(instance, node_limit=limits.nodes, time_limit=limits.seconds)
        cost, note = solution.bound, "the optimum, by branch-and-cut"
        if solution.status != "optimal":
            limit = solution.status.replace("-", " ")
            note = f"branch-and-cut's proven bound, cut short by its {limit}"
        elif solution.bound < solution.cost:
            note = "the optimum to within a millionth of a huge cost that cannot be avoided"
    else:
        cost = relaxation_bound(instance, limits.seconds)
        note = "a weaker bound that lets items be split; the packing extra gives the optimum"
    if cost == math.inf:
        return Bound(math.nan, "hindsight", "none where no assignment keeps the constraints")
    return Bound(0.0 - cost, "hindsight", note)
