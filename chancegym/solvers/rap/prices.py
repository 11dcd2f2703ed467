"""Resource prices by damped Newton steps on a smoothed dual.

The problem: give each request shares x of its schemes and of rejection, adding up to 1, so as to

    maximize    sum(revenue · x) - smoothing / 2 · sum(x²)
    subject to  sum(mean[j] · x) + risk[j] / 2 · sum(std[j]² · x²) <= budget[j]  for each j.

At given prices it separates into a water-filling problem for each request, and the dual has one
variable per resource. Revenues and uses should be of order one.

The kernels spell out their loops, since each array expression would add to the time to compile.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import kernel, stepper

# Prices grow without end when requests must be assigned and cannot fit.
_HIGHEST_PRICE = 1e12
_DAMPING_RANGE = (1e-10, 1e14)


class Offers(NamedTuple):
    """n requests, each with k schemes that use m resources.

    Attributes:
        revenue: Shape (n, k).
        mean: The mean use, of shape (n, k, m).
        std: The standard deviation of the use, of shape (n, k, m).
        offered: Shape (n, k); 0 for a scheme that is only padding.
        may_reject: Whether a request may go without a scheme.
    """

    revenue: Floats
    mean: Floats
    std: Floats
    offered: Floats
    may_reject: bool


@kernel
def fit_prices(
    offers: Offers,
    budget: Floats,
    risk: Floats,
    smoothing: float,
    prices: Floats,
    tolerance: float,
    max_evaluations: int,
) -> tuple[Floats, Floats]:
    """Solve the dual of the module's problem.

    Args:
        offers: The requests.
        budget: The right-hand side of each resource's constraint, of shape (m,).
        risk: The weight of the variance in each constraint, of shape (m,).
        smoothing: The weight of the quadratic term of the objective, above 0.
        prices: The prices to start from, of shape (m,).
        tolerance: Stop once each budget is met to this much per request, or is slack at price 0.
        max_evaluations: The most Newton steps to try.

    Returns:
        The prices, of shape (m,), and the shares x at those prices, of shape (n, k).
    """
    n, k, m = offers.mean.shape
    shares, trial_shares = np.zeros((n, k)), np.zeros((n, k))
    value, slack, curvature = _evaluate(offers, budget, risk, smoothing, prices, shares)
    unit = _typical_squares(offers, risk)
    damping = 0.01
    for _ in range(max_evaluations):
        system, descent, worst = curvature.copy(), np.zeros(m), 0.0
        for j in range(m):
            descent[j] = -slack[j]
            if prices[j] == 0.0 and slack[j] >= 0.0:
                descent[j] = 0.0
                for other in range(m):
                    system[j, other] = system[other, j] = 0.0
            system[j, j] += damping * unit[j] + 1e-12 * system[j, j]
            worst = max(worst, abs(descent[j]))
        if worst <= tolerance * n or damping > _DAMPING_RANGE[1]:
            break
        trial = _solve(system, descent)
        for j in range(m):
            trial[j] = min(max(prices[j] + trial[j], 0.0), _HIGHEST_PRICE)
        outcome = _evaluate(offers, budget, risk, smoothing, trial, trial_shares)
        if outcome[0] <= value + 1e-14 * abs(value):
            value, slack, curvature = outcome
            prices, shares, trial_shares = trial, trial_shares, shares
            damping = max(damping / 4.0, _DAMPING_RANGE[0])
        else:
            damping *= 10.0
    return prices, shares


@kernel
def _typical_squares(offers: Offers, risk: Floats) -> Floats:
    """Estimate the dual's curvature along each price, from a few hundred requests."""
    mean, std = offers.mean, offers.std
    n, k, m = mean.shape
    total, count = np.zeros(m), 0.0
    for t in range(0, n, 1 + n // 256):
        for scheme in range(k):
            count += offers.offered[t, scheme]
            for j in range(m):
                total[j] += (mean[t, scheme, j] + risk[j] * std[t, scheme, j] ** 2) ** 2
    for j in range(m):
        total[j] = (total[j] + 1e-12) * (n / max(count, 1.0))
    return total


@kernel
def _solve(system: Floats, right: Floats) -> Floats:
    """Solve a small positive definite system in place; LAPACK's binding is slow to compile."""
    m = len(right)
    for pivot in range(m):
        for row in range(m):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                right[row] -= factor * right[pivot]
                for column in range(pivot, m):
                    system[row, column] -= factor * system[pivot, column]
    for row in range(m):
        right[row] /= system[row, row]
    return right


@kernel
def _evaluate(
    offers: Offers, budget: Floats, risk: Floats, smoothing: float, prices: Floats, shares: Floats
) -> tuple[float, Floats, Floats]:
    """Return the dual's value, gradient and Hessian, and write `shares`. Scheme k is rejection."""
    revenue, mean, std, offered, may_reject = offers
    n, k, m = mean.shape
    slack, curvature, value = budget.copy(), np.zeros((m, m)), 0.0
    for j in range(m):
        value += prices[j] * budget[j]
    gain, stiffness, share = np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1)
    marginal, conic = np.zeros((k + 1, m)), False
    gain[k] = 0.0 if may_reject else -np.inf
    for scheme in range(k + 1):
        stiffness[scheme] = smoothing
    for j in range(m):
        conic |= risk[j] > 0.0
    for t in range(n):
        best, best_gain, second_gain = k, float(gain[k]), -np.inf
        for scheme in range(k):
            net: float = revenue[t, scheme] if offered[t, scheme] else -np.inf
            for j in range(m):
                net -= prices[j] * mean[t, scheme, j]
            gain[scheme], shares[t, scheme] = net, 0.0
            best = scheme if net > best_gain else best
            best_gain, second_gain = max(best_gain, net), max(second_gain, min(best_gain, net))
        if conic:
            for scheme in range(k):
                stiffness[scheme] = smoothing
                for j in range(m):
                    stiffness[scheme] += prices[j] * risk[j] * std[t, scheme, j] ** 2
        # Most requests have a clear winner, and need no water-filling.
        split = best_gain - second_gain < stiffness[best]
        if split:
            _fill_water(gain, stiffness, best, share)
        for scheme in range(0 if split else best, k + 1 if split else best + 1):
            x = share[scheme] if split else 1.0
            if x > 0.0:
                value += x * (gain[scheme] - 0.5 * stiffness[scheme] * x)
            if x > 0.0 and scheme < k:
                shares[t, scheme] = x
                for j in range(m):
                    spread = risk[j] * std[t, scheme, j] ** 2 * x
                    marginal[scheme, j] = mean[t, scheme, j] + spread
                    slack[j] -= x * (mean[t, scheme, j] + 0.5 * spread)
        if split:
            _add_curvature(marginal, stiffness, share, curvature)
    return value, slack, curvature


@stepper
def _fill_water(gain: Floats, stiffness: Floats, best: int, share: Floats) -> None:
    """Maximize sum(gain · x - stiffness / 2 · x²) on the simplex. `best` has the highest gain."""
    # Relative to the best gain, so that a tiny stiffness loses no digits.
    level, count = -stiffness[best], len(gain) + 1
    while count > 1:
        weight, total, above = 0.0, -1.0, 0
        for i in range(len(gain)):
            if gain[i] - gain[best] > level:
                weight += 1.0 / stiffness[i]
                total += (gain[i] - gain[best]) / stiffness[i]
                above += 1
        if above >= count:
            break
        level, count = total / weight, above
    for i in range(len(gain)):
        share[i] = max(gain[i] - gain[best] - level, 0.0) / stiffness[i]


@stepper
def _add_curvature(marginal: Floats, stiffness: Floats, share: Floats, curvature: Floats) -> None:
    """Add a fractional request's term of the Hessian, which is a sum over pairs of its schemes."""
    weight = 0.0
    for i in range(len(share)):
        if share[i] > 0.0:
            weight += 1.0 / stiffness[i]
    for one in range(len(share)):
        for other in range(one):
            if share[one] > 0.0 and share[other] > 0.0:
                pull = 1.0 / (stiffness[one] * stiffness[other] * weight)
                for i in range(len(curvature)):
                    apart = pull * (marginal[one, i] - marginal[other, i])
                    for j in range(len(curvature)):
                        curvature[i, j] += apart * (marginal[one, j] - marginal[other, j])
