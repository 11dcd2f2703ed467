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

    The requests are the last axis, so that the loops over them use vector instructions.

    Attributes:
        revenue: Shape (k, n).
        mean: The mean use, of shape (k, m, n).
        std: The standard deviation of the use, of shape (k, m, n).
        offered: Shape (k, n); 0 for a scheme that is only padding.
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
        The prices, of shape (m,), and the shares x at those prices, of shape (k, n).
    """
    k, m, n = offers.mean.shape
    shares, trial_shares = np.zeros((k, n)), np.zeros((k, n))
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
    k, m, n = mean.shape
    total, count = np.zeros(m), 0.0
    for t in range(0, n, 1 + n // 256):
        for scheme in range(k):
            count += offers.offered[scheme, t]
            for j in range(m):
                total[j] += (mean[scheme, j, t] + risk[j] * std[scheme, j, t] ** 2) ** 2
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
    k, m, n = offers.mean.shape
    slack, curvature, value, conic = budget.copy(), np.zeros((m, m)), 0.0, False
    for j in range(m):
        value += prices[j] * budget[j]
        conic |= risk[j] > 0.0
    gains, leader, best, second = np.zeros((k + 1, n)), np.zeros(n), np.zeros(n), np.zeros(n)
    _rank_schemes(offers, prices, gains, leader, best, second)
    # The schemes that contend for one request, and their figures.
    schemes, gain, share = np.zeros(k + 1), np.zeros(k + 1), np.zeros(k + 1)
    stiffness, marginal = np.zeros(k + 1), np.zeros((k + 1, m))
    for scheme in range(k):
        for t in range(n):
            shares[scheme, t] = 0.0
    for t in range(n):
        reach = _stiffness(offers, risk, smoothing, prices, conic, int(leader[t]), t)
        count, schemes[0], gain[0], stiffness[0], share[0] = 1, leader[t], best[t], reach, 1.0
        if best[t] - second[t] < reach:  # most requests have a clear winner instead
            count = 0
            for scheme in range(k + 1):
                schemes[count], gain[count] = scheme, gains[scheme, t]
                count += gains[scheme, t] - best[t] > -reach
            for i in range(count):
                stiffness[i] = _stiffness(
                    offers, risk, smoothing, prices, conic, int(schemes[i]), t
                )
            _fill_water(count, gain, stiffness, best[t], reach, share)
        for i in range(count):
            scheme, x = int(schemes[i]), share[i]
            value += x * (gain[i] - 0.5 * stiffness[i] * x)
            if scheme < k:
                shares[scheme, t] = x
                for j in range(m):
                    mean = offers.mean[scheme, j, t]
                    spread = risk[j] * offers.std[scheme, j, t] ** 2 * x
                    marginal[i, j] = mean + spread
                    slack[j] -= x * (mean + 0.5 * spread)
            elif count > 1:
                for j in range(m):
                    marginal[i, j] = 0.0
        if count > 1:
            _add_curvature(count, marginal, stiffness, share, curvature)
    return value, slack, curvature


@stepper
def _rank_schemes(
    offers: Offers, prices: Floats, gains: Floats, leader: Floats, best: Floats, second: Floats
) -> None:
    """Write each scheme's gain; and each request's best scheme, its gain and the next gain."""
    k, m, n = offers.mean.shape
    rejection = 0.0 if offers.may_reject else -np.inf
    for t in range(n):
        gains[k, t], leader[t], best[t], second[t] = rejection, k, rejection, -np.inf
    for scheme in range(k):
        for t in range(n):
            revenue = offers.revenue[scheme, t]
            gains[scheme, t] = revenue if offers.offered[scheme, t] else -np.inf
        for j in range(m):
            price = prices[j]
            for t in range(n):
                gains[scheme, t] -= price * offers.mean[scheme, j, t]
        for t in range(n):
            gain, so_far, ahead = gains[scheme, t], best[t], leader[t]
            leader[t] = float(scheme) if gain > so_far else ahead
            best[t], second[t] = max(so_far, gain), max(second[t], min(so_far, gain))


@stepper
def _stiffness(
    offers: Offers, risk: Floats, smoothing: float, prices: Floats, conic: bool, scheme: int, t: int
) -> float:
    """Return the weight of a share's square in the Lagrangian."""
    stiffness = smoothing
    if conic and scheme < len(offers.std):
        for j in range(len(prices)):
            stiffness += prices[j] * risk[j] * offers.std[scheme, j, t] ** 2
    return stiffness


@stepper
def _fill_water(
    count: int, gain: Floats, stiffness: Floats, best: float, reach: float, share: Floats
) -> None:
    """Maximize sum(gain · x - stiffness / 2 · x²) on the simplex of `count` shares.

    `best` is the highest gain, and `reach` its stiffness.
    """
    # Relative to the best gain, so that a tiny stiffness loses no digits.
    level, wet = -reach, count + 1
    while wet > 1:
        weight, total, above = 0.0, -1.0, 0
        for i in range(count):
            if gain[i] - best > level:
                weight += 1.0 / stiffness[i]
                total += (gain[i] - best) / stiffness[i]
                above += 1
        if above >= wet:
            break
        level, wet = total / weight, above
    for i in range(count):
        share[i] = max(gain[i] - best - level, 0.0) / stiffness[i]


@stepper
def _add_curvature(
    count: int, marginal: Floats, stiffness: Floats, share: Floats, curvature: Floats
) -> None:
    """Add a fractional request's term of the Hessian, which is a sum over pairs of its schemes."""
    weight = 0.0
    for i in range(count):
        if share[i] > 0.0:
            weight += 1.0 / stiffness[i]
    for one in range(count):
        for other in range(one):
            if share[one] > 0.0 and share[other] > 0.0:
                pull = 1.0 / (stiffness[one] * stiffness[other] * weight)
                for i in range(len(curvature)):
                    apart = pull * (marginal[one, i] - marginal[other, i])
                    for j in range(len(curvature)):
                        curvature[i, j] += apart * (marginal[one, j] - marginal[other, j])
