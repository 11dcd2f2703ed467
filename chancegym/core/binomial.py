"""Binomial numbers from counter-based streams, a batch at a time.

A draw depends on its own key alone, and its expected time is bounded for all parameters. Each stage
is a loop without branches over the draws that need it. A list of those is kept by writing every
index, and counting only the ones that stay: a mispredicted branch would cost more than the stage.
"""

import math

import numpy as np

from chancegym.core.arrays import Floats, Ints, Keys
from chancegym.core.jit import inline, stepper
from chancegym.core.rng import Key, uniform

#: The rows of workspace that `binomials` needs, each as long as the batch.
BINOMIAL_ROWS = 7

_LOG_FACTORIAL = np.array([math.lgamma(k + 1) for k in range(1024)])
_HALF_LOG_TWO_PI = 0.5 * math.log(2.0 * math.pi)
# Inversion serves below this mean. Its search ends at the other number, in case rounding has left
# the sum of the masses short.
_SMALL_MEAN, _LONGEST_SEARCH = 15.0, 100


def trial_constants(probability: Floats) -> Floats:
    """Return each probability and the two logarithms that `binomials` needs, on a new last axis."""
    rarer = np.minimum(probability, 1.0 - probability)
    log_miss = np.log1p(-rarer)
    return np.stack([probability, log_miss, np.log(np.maximum(rarer, 1e-300)) - log_miss], axis=-1)


@stepper
def binomials(
    n: int, keys: Keys, trials: Floats, constants: Floats, counts: Floats, work: Floats
) -> None:
    """Fill in `n` counts of successes in Bernoulli `trials`, given a row of `trial_constants`."""
    probability, log_miss, log_odds = constants[0], constants[1], constants[2]
    rarer = min(probability, 1.0 - probability)
    small, large, n_small = work[0].view(np.int64), work[1].view(np.int64), 0
    for e in range(n):
        small[n_small] = large[e - n_small] = e
        n_small += trials[e] * rarer < _SMALL_MEAN
    if n_small:
        _by_inversion(small[:n_small], keys, trials, rarer, log_miss, counts, work[2:])
    _by_rejection(large[: n - n_small], keys, trials, rarer, log_odds, counts, work[2:])
    if probability > 0.5:
        for e in range(n):
            counts[e] = trials[e] - counts[e]


@stepper
def _by_inversion(
    which: Ints, keys: Keys, trials: Floats, p: float, log_miss: float, counts: Floats, work: Floats
) -> None:
    """Take each count's mass from a uniform number, until nothing is left of it."""
    size, left, mass, found = work[0], work[1], work[2], work[3]
    for i in range(len(which)):
        size[i], left[i], found[i] = trials[which[i]], uniform(keys[which[i]], 0), 0.0
        mass[i] = math.exp(size[i] * log_miss)
    odds = p / (1.0 - p)
    for count in range(1, _LONGEST_SEARCH + 1):
        searching = False
        for i in range(len(which)):
            beyond = (left[i] > mass[i]) & (count <= size[i])
            searching |= beyond
            found[i] += 1.0 if beyond else 0.0
            left[i] -= mass[i]
            mass[i] *= odds * (size[i] - count + 1.0) / count
        if not searching:
            break
    for i in range(len(which)):
        counts[which[i]] = found[i]


@stepper
def _by_rejection(
    which: Ints, keys: Keys, trials: Floats, p: float, log_odds: float, counts: Floats, work: Floats
) -> None:
    """Hörmann's BTRS ("The generation of binomial random variates", 1993). Overwrites `which`."""
    size, drawn, height = work[0], work[1], work[2]
    key, unsure = work[3].view(np.uint64), work[4].view(np.int64)
    n_pending, attempt = len(which), 0
    while n_pending:
        for i in range(n_pending):
            size[i], key[i] = trials[which[i]], keys[which[i]]
        for i in range(n_pending):
            drawn[i], height[i] = _propose(key[i], attempt, size[i], p)
        n_unsure = 0
        for i in range(n_pending):
            counts[which[i]], unsure[n_unsure] = drawn[i], i
            n_unsure += height[i] > 0.0
        n_pending = 0
        for k in range(n_unsure):
            i = unsure[k]
            which[n_pending] = which[i]
            n_pending += math.log(height[i]) > _log_ratio(int(size[i]), int(drawn[i]), p, log_odds)
        attempt += 1


@inline
def _propose(key: Key, attempt: int, trials: float, p: float) -> tuple[float, float]:
    """Return a count, and the mass relative to the mode's that it needs to be accepted.

    That is 0 where it surely is, and infinite where it cannot be. The notation is Hörmann's.
    """
    deviation = math.sqrt(trials * p * (1.0 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    u, v = uniform(key, 2 * attempt) - 0.5, uniform(key, 2 * attempt + 1)
    edge = 0.5 - abs(u)
    drawn = (2.0 * a / edge + b) * u + trials * p + 0.5
    height = v * (2.83 * b + 5.1) * deviation * edge * edge / (b * (a + b * edge * edge))
    if (drawn < 0.0) | (drawn >= trials + 1.0):
        return 0.0, math.inf
    return np.floor(drawn), 0.0 if (edge >= 0.07) & (v * b <= 0.92 * b - 4.2) else height


@inline
def _log_ratio(trials: int, count: int, p: float, log_odds: float) -> float:
    """The logarithm of the mass of `count` over that of the mode."""
    mode = int((trials + 1) * p)
    return (
        _log_factorial(mode)
        + _log_factorial(trials - mode)
        - _log_factorial(count)
        - _log_factorial(trials - count)
        + (count - mode) * log_odds
    )


@inline
def _log_factorial(k: int) -> float:
    if k < len(_LOG_FACTORIAL):
        return float(_LOG_FACTORIAL[k])
    return (k + 0.5) * math.log(k) - k + _HALF_LOG_TWO_PI + 1.0 / (12.0 * k)
