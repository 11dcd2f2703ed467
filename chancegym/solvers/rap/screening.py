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


@stepper
def withdraw_useless(offers: Offers, limit: Floats, safety: Floats) -> None:
    """Withdraw each scheme that alone exceeds `limit`, or that earns no more than rejection.

    A withdrawn scheme becomes padding in `offers`: all its numbers are 0.
    """
    n, k, m = offers.mean.shape
    for t in range(n):
        for scheme in range(k):
            useless = offers.may_reject and offers.revenue[t, scheme] <= 0.0
            for j in range(m):
                use = offers.mean[t, scheme, j] + safety[j] * offers.std[t, scheme, j]
                useless |= not use <= limit[j]
            if useless:
                withdraw(offers, t, scheme)


@stepper
def withdraw(offers: Offers, t: int, scheme: int) -> None:
    """Turn one scheme of request t into padding."""
    offers.revenue[t, scheme] = offers.offered[t, scheme] = 0.0
    for j in range(offers.mean.shape[2]):
        offers.mean[t, scheme, j] = offers.std[t, scheme, j] = 0.0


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
        for t in range(len(revenue)):
            for scheme in range(revenue.shape[1]):
                size = abs(revenue[t, scheme])
                if size <= ceiling:
                    total, count = total + size, count + offered[t, scheme]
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
    counts, half = np.zeros(2 * _EXPONENTS), 0.0
    for t in range(len(revenue)):
        least = math.inf
        for scheme in range(revenue.shape[1]):
            if revenue[t, scheme] != 0.0:
                least = min(least, abs(revenue[t, scheme]))
        if least < math.inf:
            counts[math.frexp(least)[1] + _EXPONENTS] += 1.0
            half += 0.5
    for at in range(len(counts)):
        half -= counts[at]
        if half <= 0.0:
            break
    return math.ldexp(1.0, at - _EXPONENTS)
