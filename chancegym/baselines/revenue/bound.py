"""Bounds on the revenue of any policy that keeps to the mask."""

from functools import lru_cache
from typing import Any

import numpy as np

from chancegym.baselines.revenue.lagrangian_prices import MAX_ITERATIONS
from chancegym.core import options
from chancegym.core.arrays import Floats, Ints
from chancegym.core.bounds import Bound
from chancegym.envs.revenue.arrivals import Requests
from chancegym.envs.revenue.env import NetworkRevenueEnv
from chancegym.envs.revenue.forecast import Forecast
from chancegym.envs.revenue.problem import Problem
from chancegym.solvers.revenue.allocation import DeterministicLP
from chancegym.solvers.revenue.leg_decomposition import check_size, relax

_METHODS = ("hindsight", "dlp", "lagrangian")


def revenue_bound(
    env: NetworkRevenueEnv, *, method: str = "hindsight", iterations: Any = None
) -> Bound:
    """Return an upper bound on the revenue.

    Args:
        env: An environment that has been reset.
        method: "hindsight" is the LP on this episode's requests. "dlp", the LP on mean demand,
            and "lagrangian" hold in expectation only.
        iterations: Subgradient steps of "lagrangian"; by default 300, or 30 for Poisson demand.

    Raises:
        OptionError: For an unknown method, or `iterations` with another method.
        NotApplicableError: If the Lagrangian relaxation would not fit in memory.
    """
    problem = env.problem
    if options.choice("method", method, _METHODS) == "lagrangian":
        return _lagrangian(env, iterations)
    options.check_unused({"iterations": iterations}, ["iterations"], 'it needs method="lagrangian"')
    if method == "dlp":
        mean = Forecast(problem.demand).mean()
        return _best_sales(problem, mean, "expectation", "the LP on mean demand")
    counts = np.bincount(env.hindsight().products, minlength=problem.n_products)
    return _best_sales(problem, counts, "hindsight", "the LP on the episode's requests")


def _best_sales(problem: Problem, demand: Floats | Ints, kind: str, note: str) -> Bound:
    certificate = DeterministicLP(problem.fares, problem.uses).certify(problem.limits, demand)
    return certificate.to_bound(kind, note)


def _lagrangian(env: NetworkRevenueEnv, iterations: Any) -> Bound:
    problem, slotted = env.problem, env.problem.demand.one_per_slot
    if iterations is None:
        # Slotted demand is solved once for the problem; Poisson demand once for each episode.
        iterations = 300 if slotted else 30
    iterations = options.integer("iterations", iterations, 0, MAX_ITERATIONS)
    if slotted:
        return Bound(_slotted(problem, iterations), "expectation", "the Lagrangian relaxation")
    value = _given_times(problem, env.hindsight(), iterations)
    note = "the Lagrangian relaxation, given the episode's arrival times and intensities"
    return Bound(value, "expectation", note)


@lru_cache(maxsize=4)
def _slotted(problem: Problem, iterations: int) -> float:
    rates = problem.demand.rates
    return relax(problem.fares, problem.uses, problem.limits, rates, iterations).value


def _given_times(problem: Problem, requests: Requests, iterations: int) -> float:
    """The bound for Poisson demand, with no error from cutting time into slots.

    Given the arrival times and the intensities, each request is a slot whose product is drawn
    independently. Knowing them can only help a policy, so the mean over episodes is a bound.
    """
    if not len(requests.times):
        return 0.0
    check_size(len(requests.times), problem.uses, problem.limits)
    demand, slots = problem.demand, requests.times.astype(np.int64)
    intensities = demand.by_product(requests.intensities, 1.0)
    rates = demand.rates[slots] * intensities[slots // demand.period_length]
    probabilities = rates / rates.sum(axis=1, keepdims=True)
    return relax(problem.fares, problem.uses, problem.limits, probabilities, iterations).value
