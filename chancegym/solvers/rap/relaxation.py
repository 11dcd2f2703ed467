"""The continuous relaxation of problem (3) of Chen et al. (2022), a second-order cone program.

By Cauchy-Schwarz, any prices and any direction for each cone give an upper bound. The fast method,
and Clarabel if the gap does not close, only propose these; the bound is then computed from them on
the problem as given. So a solver's error can loosen the bound, and cannot make it false.
"""

import math
from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import kernel
from chancegym.solvers.rap.cone_model import dual_bound, solve_cone_model
from chancegym.solvers.rap.prices import Offers, fit_prices
from chancegym.solvers.rap.screening import ENORMOUS, ordinary_revenue, withdraw_useless

_GAP = 2e-7
_ACCEPTABLE_GAP = 1e-6
_ROUNDS = 40
_LARGEST_CONE_MODEL = 2_000_000
_ROUNDING_MARGIN = 1e-12


class Bracket(NamedTuple):
    """Bounds on the relaxation's optimum: from the dual, and from the best solution found.

    Both are -inf if the relaxation is infeasible.
    """

    upper: float = math.inf
    lower: float = -math.inf

    def is_within(self, gap: float = _ACCEPTABLE_GAP) -> bool:
        """Whether the two differ by at most this share of `upper`."""
        if math.isinf(self.upper):
            return self.upper < 0
        return self.upper - self.lower <= gap * abs(self.upper)

    def narrowed(self, other: "Bracket") -> "Bracket":
        """Return the better of each bound. A NaN in `other` counts for nothing."""
        return Bracket(min(self.upper, other.upper), max(self.lower, other.lower))


_INFEASIBLE = Bracket(-math.inf, -math.inf)


def relaxation_bound(offers: Offers, capacity: Floats, safety: Floats) -> Bracket:
    """Bracket the relaxation's optimum, within 1e-6 unless the solvers fail.

    A scheme with an enormous use is left out, as no policy can take even a part of it.

    Args:
        offers: The requests, in contiguous arrays. Uses should be of order one, and revenues may
            have any size. Schemes that are left out are overwritten.
        capacity: Each resource's capacity b, of shape (m,).
        safety: Each resource's safety factor z, of shape (m,).
    """
    capacity, safety = np.array(capacity), np.array(safety)
    limit = ENORMOUS * max(_least_overload(offers, capacity, safety), 1.0) * capacity
    withdraw_useless(offers, limit, safety)
    if not (offers.may_reject or offers.offered.any(axis=0).all()):
        return _INFEASIBLE
    # The second unit serves where a revenue that is off the scale decides the prices.
    units = [ordinary_revenue(offers)[0], float(np.abs(offers.revenue).max()) or 1.0]
    methods = [_by_newton, _by_clarabel][: 1 + (offers.mean.size <= _LARGEST_CONE_MODEL)]
    bracket = Bracket()
    for method, unit in ((method, unit) for method in methods for unit in units):
        bracket = bracket.narrowed(method(offers, capacity, safety, unit))
        if bracket.is_within():
            break
    if math.isfinite(bracket.upper):
        return bracket._replace(upper=bracket.upper + _ROUNDING_MARGIN * abs(bracket.upper))
    return bracket


def _least_overload(offers: Offers, capacity: Floats, safety: Floats) -> float:
    """Return how many times the smallest scheme fills the capacity."""
    overload = np.zeros(offers.revenue.shape)
    for j, limit in enumerate(capacity):
        use = offers.mean[:, j] + safety[j] * offers.std[:, j]
        np.maximum(overload, use / limit, out=overload)
    return float(overload.min(where=offers.offered > 0, initial=math.inf))


def _by_newton(offers: Offers, capacity: Floats, safety: Floats, unit: float) -> Bracket:
    """Bracket the optimum with `fit_prices`, which sees the revenues in this unit.

    For any s > 0, √V ≤ V / (2s) + s / 2, with equality at s = √V. Each round fixes every s at the
    last solution's, which leaves the problem of `fit_prices`, and smooths a little less.
    """
    k, m, _ = offers.mean.shape
    scaled = offers._replace(revenue=offers.revenue / unit)
    prices, shares = np.zeros(m), offers.offered / k
    std = np.sqrt(_totals(offers, shares)[2])
    bracket, smoothing = Bracket(), 0.3
    for _ in range(_ROUNDS):
        # A margin that took the whole capacity would leave no budget, and no finite price.
        anchor = np.clip(std, 1e-9 * capacity, capacity / np.maximum(safety, 1e-9))
        budget = capacity - safety * anchor / 2
        tolerance = max(1e-3 * smoothing, 1e-9)
        prices, shares = fit_prices(
            scaled, budget, safety / anchor, smoothing, prices, tolerance, 50
        )
        found, std = _certify(offers, capacity, safety, unit * prices, shares)
        bracket = bracket.narrowed(found)
        if bracket.is_within(_GAP):
            break
        smoothing = max(smoothing / 5, 1e-8)
    return bracket


def _certify(
    offers: Offers, capacity: Floats, safety: Floats, prices: Floats, shares: Floats
) -> tuple[Bracket, Floats]:
    """Return what any prices and shares prove, and the standard deviation of the shares' use."""
    revenue, mean, variance = _totals(offers, shares)
    std, worth = np.sqrt(variance), float(prices @ capacity)
    direction = np.divide(safety, std, out=np.zeros(len(std)), where=std > 0)
    upper = worth + _surplus(offers, 1.0, prices, direction, shares)
    overload = max(float(((mean + safety * std) / capacity).max()), 1.0)
    if offers.may_reject:
        return Bracket(upper, revenue / overload), std
    if overload <= 1 + 1e-8:
        return Bracket(upper, revenue), std
    # Farkas: at these prices even the cheapest schemes cost more than all the capacity is worth.
    if -_surplus(offers, 0.0, prices, direction, shares) > worth * (1 + 1e-9):
        return _INFEASIBLE, std
    return Bracket(upper), std


@kernel
def _totals(offers: Offers, shares: Floats) -> tuple[float, Floats, Floats]:
    """Return the revenue of `shares`, and the mean and variance of their use."""
    k, m, n = offers.mean.shape
    revenue, mean, variance = 0.0, np.zeros(m), np.zeros(m)
    for scheme in range(k):
        for t in range(n):
            x = shares[scheme, t]
            revenue += x * offers.revenue[scheme, t]
            for j in range(m):
                mean[j] += x * offers.mean[scheme, j, t]
                variance[j] += (x * offers.std[scheme, j, t]) ** 2
    return revenue, mean, variance


@kernel
def _surplus(
    offers: Offers, weight: float, prices: Floats, direction: Floats, shares: Floats
) -> float:
    """Return the most that `weight` × revenue exceeds the priced use, with each cone linearized."""
    k, m, n = offers.mean.shape
    total = 0.0
    for t in range(n):
        best = 0.0 if offers.may_reject else -np.inf
        for scheme in range(k):
            net = weight * offers.revenue[scheme, t]
            for j in range(m):
                margin = direction[j] * offers.std[scheme, j, t] ** 2 * shares[scheme, t]
                net -= prices[j] * (offers.mean[scheme, j, t] + margin)
            if offers.offered[scheme, t]:
                best = max(best, net)
        total += best
    return total


def _by_clarabel(offers: Offers, capacity: Floats, safety: Floats, unit: float) -> Bracket:
    """Bracket the optimum from Clarabel's solution and its dual, whatever its status says."""
    # Clarabel fails on a cost far beyond the unit. The certificate uses the true revenues.
    revenue = np.clip(offers.revenue / unit, -1e6, 1e6)
    solution = solve_cone_model(offers._replace(revenue=revenue), capacity, safety, 1e-11)
    if solution.shares is None or solution.duals is None:
        return _INFEASIBLE if math.isnan(solution.value) and not offers.may_reject else Bracket()
    shares = np.where(solution.shares > 1e-10, solution.shares, 0.0) * offers.offered
    shares /= np.maximum(shares.sum(axis=0, keepdims=True), 1.0 if offers.may_reject else 1e-300)
    found, _ = _certify(offers, capacity, safety, np.zeros(len(safety)), shares.copy(order="C"))
    return found.narrowed(Bracket(dual_bound(offers, capacity, safety, unit * solution.duals)))
