"""Truncated normal and binomial numbers from a counter-based stream.

A draw's expected time is bounded for all parameters. It uses a varying number of counters, so give
each draw its own key.
"""

import math

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import inline, kernel, stepper
from chancegym.core.rng import Key, uniform

_LOG_FACTORIAL = np.array([math.lgamma(k + 1) for k in range(1024)])
_HALF_LOG_TWO_PI = 0.5 * math.log(2.0 * math.pi)


@kernel
def truncated_normal(key: Key, sigma: float, bound: float) -> float:
    """Draw from a normal distribution with mean 0 and std `sigma`, truncated to ±`bound`."""
    if sigma <= 0.0 or bound <= 0.0:
        return 0.0
    counter = 0
    while True:
        u, v = uniform(key, counter), 2.0 * uniform(key, counter + 1) - 1.0
        counter += 2
        if bound < 1.5 * sigma:
            # Most normal numbers would fall outside so narrow a range: propose uniform ones.
            exponent = 0.5 * (v * bound / sigma) ** 2
            if u <= 1.0 - exponent or u <= math.exp(-exponent):
                return v * bound
        else:
            # The ratio of uniforms, between Leva's two ellipses ("A fast normal random number
            # generator", 1992), which avoid nearly every logarithm.
            v *= 0.8578
            x, y = u - 0.449871, abs(v) + 0.386595
            ellipse = x * x + y * (0.196 * y - 0.25472 * x)
            normal = ellipse < 0.27597 or (
                ellipse <= 0.27846 and v * v <= -4.0 * u * u * math.log(u)
            )
            if normal and sigma * abs(v) < bound * u:
                return sigma * v / u


@inline
def truncated_normal_below(value: float, sigma: float, bound: float) -> float:
    """Return the probability that `truncated_normal` is at most `value`."""
    if sigma <= 0.0 or abs(value) >= bound:
        return 1.0 if value >= 0.0 else 0.0
    scale = math.sqrt(0.5) / sigma
    return 0.5 + 0.5 * math.erf(value * scale) / math.erf(bound * scale)


def trial_constants(probability: Floats) -> Floats:
    """Return each probability and the two logarithms that `binomial` needs, on a new last axis.

    Taking these logarithms once makes a draw a fifth faster.
    """
    rarer = np.minimum(probability, 1.0 - probability)
    log_miss = np.log1p(-rarer)
    return np.stack([probability, log_miss, np.log(np.maximum(rarer, 1e-300)) - log_miss], axis=-1)


@stepper
def binomial(key: Key, trials: int, constants: Floats) -> int:
    """Draw the number of successes in Bernoulli trials, given a row of `trial_constants`."""
    probability = constants[0]
    rarer = min(probability, 1.0 - probability)
    if trials * rarer < 15.0:
        count = _by_inversion(key, trials, rarer, constants[1])
    else:
        count = _by_rejection(key, trials, rarer, constants[2])
    return count if probability <= 0.5 else trials - count


@inline
def _by_inversion(key: Key, trials: int, p: float, log_miss: float) -> int:
    odds, mass = p / (1.0 - p), math.exp(trials * log_miss)
    left, count = uniform(key, 0), 0
    # The second test ends the search if rounding has left the masses' sum short of `left`.
    while left > mass and count < min(trials, 100):
        left -= mass
        count += 1
        mass *= odds * (trials - count + 1) / count
    return count


@inline
def _by_rejection(key: Key, trials: int, p: float, log_odds: float) -> int:
    """Hörmann's BTRS ("The generation of binomial random variates", 1993), in his notation."""
    deviation = math.sqrt(trials * p * (1.0 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode, counter = int((trials + 1) * p), 0
    while True:
        u, v = uniform(key, counter) - 0.5, uniform(key, counter + 1)
        counter += 2
        edge = 0.5 - abs(u)
        drawn = (2.0 * a / edge + b) * u + trials * p + 0.5
        if not 0.0 <= drawn < trials + 1.0:
            continue
        count = int(drawn)
        if (edge >= 0.07) & (v * b <= 0.92 * b - 4.2):
            return count
        height = v * (2.83 * b + 5.1) * deviation * edge * edge / (b * (a + b * edge * edge))
        if math.log(height) <= (
            _log_factorial(mode)
            + _log_factorial(trials - mode)
            - _log_factorial(count)
            - _log_factorial(trials - count)
            + (count - mode) * log_odds
        ):
            return count


@inline
def _log_factorial(k: int) -> float:
    if k < len(_LOG_FACTORIAL):
        return float(_LOG_FACTORIAL[k])
    return (k + 0.5) * math.log(k) - k + _HALF_LOG_TWO_PI + 1.0 / (12.0 * k)
