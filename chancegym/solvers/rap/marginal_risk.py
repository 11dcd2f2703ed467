"""Prices for the capacity that is left, as if the requests to come were like a sample.

A scheme's load is its marginal risk, mean + safety · variance / (2√V), where V is the projected
final variance. That is the tangent at V of the constraint in (3) of Chen et al. (2022).
"""

import math
from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import kernel, stepper
from chancegym.solvers.rap.prices import Offers, fit_prices
from chancegym.solvers.rap.screening import ordinary_revenue, withdraw, withdraw_useless

_SMOOTHING = 0.05
_TOLERANCE = 2e-3
_EVALUATIONS = 12
# Without rejection nothing can stop an overrun at the end, so this many standard deviations of
# the remaining requests' load are held back.
_RESERVE = 2.0


class Position(NamedTuple):
    """Where an episode stands. Uses are in capacity per request, and arrays have shape (m,)."""

    left: int  # the requests left, the waiting one included
    capacity: Floats
    safety: Floats
    mean: Floats  # of the committed use
    variance: Floats


@kernel
def fit_marginal_risk(
    sample: Offers, position: Position, prices: Floats, variance_rate: Floats
) -> tuple[float, float]:
    """Update `prices` and `variance_rate` in place, starting from their values.

    Args:
        sample: Requests like those left. It is overwritten.
        position: Where the episode stands.
        prices: Shape (2, m): the price of a unit of mean use, and of a unit of variance.
        variance_rate: The variance that a request adds on average, of shape (m,); NaN at first.

    Returns:
        What the requests left earn at these prices; and the loss of revenue, against a request's
        best scheme, beyond which a scheme counts as forbidden.
    """
    k, m, n = sample.mean.shape
    left, safety = position.left, position.safety
    withdraw_useless(sample, position.capacity, safety)
    unit, forbidden = ordinary_revenue(sample)
    if not sample.may_reject:
        _withdraw_forbidden(sample, forbidden)
    load, revenue, count = np.zeros((k, m, n)), np.zeros((k, n)), 1e-30
    for scheme in range(k):
        for t in range(n):
            revenue[scheme, t] = sample.revenue[scheme, t] / unit
        for t in range(n):
            count += sample.offered[scheme, t]
    linear = Offers(revenue, load, load, sample.offered, sample.may_reject)
    typical = _mean_variance(sample.std, sample.offered, count)
    slope, budget, start, no_risk = np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m)
    # The first projection of the variance is a guess, so the first fit is made twice.
    for _ in range(2 if math.isnan(variance_rate[0]) else 1):
        for j in range(m):
            rate = typical[j] / 2 if math.isnan(variance_rate[j]) else variance_rate[j]
            projected = math.sqrt(max(position.variance[j] + left * rate, typical[j] + 1e-30))
            slope[j] = safety[j] / (2 * projected)
        _write_loads(sample, slope, load)
        for j in range(m):
            room = position.capacity[j] - position.mean[j] - slope[j] * position.variance[j]
            if safety[j] > 0.0:
                room -= safety[j] ** 2 / (4 * slope[j])  # the tangent's intercept, safety · √V / 2
            if not sample.may_reject:
                room -= _RESERVE * math.sqrt(left) * _spread(linear, j, count)
            budget[j], start[j] = max(room / left, 1e-3) * n, prices[0, j] / unit
        fitted, shares = fit_prices(
            linear, budget, no_risk, _SMOOTHING, start, _TOLERANCE, _EVALUATIONS
        )
        rates = _mean_variance(sample.std, shares, float(n))
        for j in range(m):
            prices[0, j], prices[1, j] = unit * fitted[j], unit * fitted[j] * slope[j]
            variance_rate[j] = rates[j]
    return unit * _earnings(linear, shares) * left / n, math.inf if sample.may_reject else forbidden


@stepper
def _withdraw_forbidden(sample: Offers, forbidden: float) -> None:
    """Withdraw the schemes that lose more than `forbidden`; leave each request at least one."""
    k, n = sample.revenue.shape
    for t in range(n):
        best = -math.inf
        for scheme in range(k):
            if sample.offered[scheme, t]:
                best = max(best, sample.revenue[scheme, t])
        for scheme in range(k):
            if sample.revenue[scheme, t] < best - forbidden:
                withdraw(sample, t, scheme)
        if best == -math.inf:
            sample.offered[0, t] = 1.0


@stepper
def _write_loads(sample: Offers, slope: Floats, load: Floats) -> None:
    k, m, n = load.shape
    for scheme in range(k):
        for j in range(m):
            factor = slope[j]
            for t in range(n):
                variance = sample.std[scheme, j, t] ** 2
                load[scheme, j, t] = sample.mean[scheme, j, t] + factor * variance


@kernel
def _mean_variance(std: Floats, weights: Floats, count: float) -> Floats:
    """Return each resource's weighted sum of variances, over `count`."""
    k, m, n = std.shape
    means, by_request = np.zeros(m), np.zeros(n)
    for j in range(m):
        for scheme in range(k):
            for t in range(n):
                by_request[t] += weights[scheme, t] * std[scheme, j, t] ** 2
        total = 0.0
        for t in range(n):
            total, by_request[t] = total + by_request[t], 0.0
        means[j] = total / count
    return means


@stepper
def _spread(linear: Offers, j: int, count: float) -> float:
    """Return the standard deviation of the load on resource j, over the `count` schemes."""
    total = squares = 0.0
    for scheme in range(len(linear.mean)):
        for t in range(linear.mean.shape[2]):
            total += linear.mean[scheme, j, t]
            squares += linear.mean[scheme, j, t] ** 2
    return math.sqrt(max(squares / count - (total / count) ** 2, 0.0))


@stepper
def _earnings(offers: Offers, shares: Floats) -> float:
    total = 0.0
    for scheme in range(len(shares)):
        for t in range(shares.shape[1]):
            total += shares[scheme, t] * offers.revenue[scheme, t]
    return total
