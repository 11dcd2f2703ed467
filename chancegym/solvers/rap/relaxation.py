"""The continuous relaxation of problem (3) of Chen et al. (2022), a second-order cone program.

By Cauchy-Schwarz, any prices and any direction for each cone give an upper bound. So the fast
method certifies its own answer, and Clarabel is asked only if the gap does not close.
"""

import math

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import kernel
from chancegym.solvers.rap.prices import Offers, fit_prices

_GAP = 2e-7
_ACCEPTABLE_GAP = 1e-6
_ROUNDS = 40
_LARGEST_CONE_MODEL = 2_000_000
_ROUNDING_MARGIN = 1e-12


def relaxation_bound(offers: Offers, capacity: Floats, safety: Floats) -> float:
    """Return an upper bound within 1e-6 of the relaxation's optimum, or NaN if it is infeasible.

    Above 2 million uses, a bound that the fast method leaves looser than that is returned as it is.

    Args:
        offers: The requests. Revenues and uses should be of order one.
        capacity: Each resource's capacity b, of shape (m,).
        safety: Each resource's safety factor z, of shape (m,).
    """
    upper, gap = _certify(offers, np.array(capacity), np.array(safety))
    if gap > _ACCEPTABLE_GAP and offers.mean.size <= _LARGEST_CONE_MODEL:
        exact = solve_cone_model(offers, capacity, safety)
        # The margin covers Clarabel's own tolerance.
        return exact if math.isnan(exact) else min(upper, exact + 1e-7 * max(abs(exact), 1e-2))
    return upper + _ROUNDING_MARGIN * abs(upper)


def _certify(offers: Offers, capacity: Floats, safety: Floats) -> tuple[float, float]:
    """Return an upper bound and its relative gap to the best feasible solution found.

    For any s > 0, √V ≤ V / (2s) + s / 2, with equality at s = √V. Each round fixes every s at the
    last solution's, which leaves the problem of `fit_prices`, and smooths a little less.
    """
    n, k, m = offers.mean.shape
    least = 0.0 if offers.may_reject else _least_revenue(offers)
    prices, shares = np.zeros(m), np.full((n, k), 1.0 / k)
    _, _, std = _totals(offers, shares)
    upper, lower, smoothing = math.inf, -math.inf, 0.3
    for _ in range(_ROUNDS):
        # A margin that took the whole capacity would leave no budget, and no finite price.
        anchor = np.clip(std, 1e-9 * capacity, capacity / np.maximum(safety, 1e-9))
        budget = capacity - safety * anchor / 2
        tolerance = max(1e-3 * smoothing, 1e-9)
        prices, shares = fit_prices(
            offers, budget, safety / anchor, smoothing, prices, tolerance, 50
        )
        revenue, mean, std = _totals(offers, shares)
        direction = np.divide(safety, std, out=np.zeros(m), where=std > 0)
        upper = min(upper, float(prices @ capacity) + _surplus(offers, prices, direction, shares))
        if upper < least - 1e-9 * (1 + abs(least)):
            return math.nan, 0.0
        overload = max(((mean + safety * std) / capacity).max(), 1.0)
        if offers.may_reject or overload <= 1 + 1e-8:
            lower = max(lower, revenue / overload)
        gap = (upper - lower) / max(abs(upper), 1e-9)
        if gap <= _GAP:
            break
        smoothing = max(smoothing / 5, 1e-8)
    return float(upper), float(gap)


def _least_revenue(offers: Offers) -> float:
    return float(offers.revenue.min(axis=1, where=offers.offered > 0, initial=np.inf).sum())


@kernel
def _totals(offers: Offers, shares: Floats) -> tuple[float, Floats, Floats]:
    """Return the revenue of `shares`, and the mean and standard deviation of their use."""
    n, k, m = offers.mean.shape
    revenue, mean, variance = 0.0, np.zeros(m), np.zeros(m)
    for t in range(n):
        for scheme in range(k):
            x = shares[t, scheme]
            revenue += x * offers.revenue[t, scheme]
            for j in range(m):
                mean[j] += x * offers.mean[t, scheme, j]
                variance[j] += (x * offers.std[t, scheme, j]) ** 2
    return revenue, mean, np.sqrt(variance)


@kernel
def _surplus(offers: Offers, prices: Floats, direction: Floats, shares: Floats) -> float:
    """Return the most that the requests earn above their priced use, with each cone linearized."""
    n, k, m = offers.mean.shape
    total = 0.0
    for t in range(n):
        best = 0.0 if offers.may_reject else -np.inf
        for scheme in range(k):
            net = offers.revenue[t, scheme]
            for j in range(m):
                margin = direction[j] * offers.std[t, scheme, j] ** 2 * shares[t, scheme]
                net -= prices[j] * (offers.mean[t, scheme, j] + margin)
            if offers.offered[t, scheme]:
                best = max(best, net)
        total += best
    return total


def solve_cone_model(offers: Offers, capacity: Floats, safety: Floats) -> float:
    """Solve the relaxation with Clarabel. NaN if it is infeasible; infinity if Clarabel fails."""
    import cvxpy as cp

    x = cp.Variable(offers.revenue.shape, nonneg=True)
    assigned = cp.sum(x, axis=1)
    constraints = [assigned <= 1 if offers.may_reject else assigned == 1]
    if not offers.offered.all():
        constraints.append(x[offers.offered == 0] == 0)
    for j, limit in enumerate(capacity):
        margin = safety[j] * cp.norm(cp.multiply(offers.std[..., j], x), "fro")
        constraints.append(cp.sum(cp.multiply(offers.mean[..., j], x)) + margin <= limit)
    model = cp.Problem(cp.Maximize(cp.sum(cp.multiply(offers.revenue, x))), constraints)
    try:
        model.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return math.inf
    if model.status == cp.INFEASIBLE:
        return math.nan
    return float(model.value) if model.status == cp.OPTIMAL else math.inf
