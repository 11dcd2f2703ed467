"""What a solver should ignore: schemes that are never worth taking, and revenues off the scale.

Modellers forbid a scheme with a huge cost or a huge use. Such a number must not set any scale.
"""

import math

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import kernel, stepper
from chancegym.solvers.rap.prices import Offers

#: A use of more than this many times the capacity is enormous: it stands for "forbidden".
ENORMOUS = 100.0
#: A revenue is off the scale if, in size, it is more than this many times all the ordinary ones.
OFF_SCALE = 256.0

_EXPONENTS = 1100  # a float's binary exponent lies within ± this


@kernel
def withdraw_useless(offers: Offers, limit: Floats, safety: Floats) -> None:
    """Withdraw each scheme that alone exceeds `limit`, or that earns no more than rejection.

    A withdrawn scheme becomes padding in `offers`: all its numbers are 0.
    """
    k, m, n = offers.mean.shape
    excesses = np.zeros(n)
    for scheme in range(k):
        for j in range(m):
            factor, most = safety[j], limit[j]
            for t in range(n):
                use = offers.mean[scheme, j, t] + factor * offers.std[scheme, j, t]
                excesses[t] += 0.0 if use <= most else 1.0
        for t in range(n):
            if excesses[t] or (offers.may_reject and offers.revenue[scheme, t] <= 0.0):
                excesses[t] = 0.0
                withdraw(offers, t, scheme)


@stepper
def withdraw(offers: Offers, t: int, scheme: int) -> None:
    """Turn one scheme of request t into padding."""
    offers.revenue[scheme, t] = offers.offered[scheme, t] = 0.0
    for j in range(offers.mean.shape[1]):
        offers.mean[scheme, j, t] = offers.std[scheme, j, t] = 0.0


@kernel
def ordinary_revenue(offers: Offers) -> tuple[float, float]:
    """Return the mean size of the ordinary revenues, and the size beyond which none is ordinary.

    The ordinary ones are found by climbing from a typical size until the next is `OFF_SCALE` times
    larger. So a long tail is ordinary, and a lone 1e6 among tens is not. The mean is never 0.
    """
    revenue, offered = offers.revenue, offers.offered
    ceiling = OFF_SCALE * _typical_size(revenue)
    while True:
        total, count, largest, beyond = 0.0, 0.0, 0.0, math.inf
        for scheme in range(len(revenue)):
            for t in range(revenue.shape[1]):
                size = abs(revenue[scheme, t])
                if size <= ceiling:
                    total, count = total + size, count + offered[scheme, t]
                    largest = max(largest, size)
                else:
                    beyond = min(beyond, size)
        if total == 0.0:
            return 1.0, math.inf
        ceiling = OFF_SCALE * largest
        if beyond > ceiling or beyond == math.inf:
            return total / count, ceiling


@kernel
def _typical_size(revenue: Floats) -> float:
    """Return the median of each request's smallest revenue but 0, within a factor of 2 in size."""
    counts, half, lowest = np.zeros(2 * _EXPONENTS), 0.0, 2 * _EXPONENTS
    for t in range(revenue.shape[1]):
        least = math.inf
        for scheme in range(len(revenue)):
            if revenue[scheme, t] != 0.0:
                least = min(least, abs(revenue[scheme, t]))
        if least < math.inf:
            at = math.frexp(least)[1] + _EXPONENTS
            counts[at] += 1.0
            half, lowest = half + 0.5, min(lowest, at)
    at = 0
    for at in range(lowest, len(counts)):
        half -= counts[at]
        if half <= 0.0:
            break
    return math.ldexp(1.0, at - _EXPONENTS)
