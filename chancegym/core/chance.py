"""The maths of a chance constraint P(total use <= capacity) >= confidence.

With the total's mean and standard deviation known, each ambiguity set turns it into
mean + safety factor × std <= capacity (Shen, Zhang and Jiang, "Ambiguous chance-constrained bin
packing under mean-covariance information").
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from chancegym.core import options, rng
from chancegym.core.arrays import Floats, frozen
from chancegym.core.jit import inline, kernel
from chancegym.core.normal import normal_cdf

AMBIGUITIES = ("gaussian", "exact-moments", "uncertain-moments")
GAUSSIAN, EXACT_MOMENTS, UNCERTAIN_MOMENTS = range(3)

NOISES = ("gaussian", "two-point", "lognormal")
GAUSSIAN_NOISE, TWO_POINT_NOISE, LOGNORMAL_NOISE = range(3)

#: A load may exceed its capacity by this share, so that rounding never rejects an exact fit.
TOLERANCE = 1e-10

_HIGH_POINT_PROBABILITY = 0.3


class Ambiguity(NamedTuple):
    """An ambiguity set, in a form that kernels take.

    Attributes:
        kind: An index into `AMBIGUITIES`.
        mean_radius: The paper's first gamma, which limits the error of the estimated mean.
        variance_factor: Its second gamma, which limits the second moment about that mean.
    """

    kind: int
    mean_radius: float
    variance_factor: float

    @property
    def name(self) -> str:
        return AMBIGUITIES[self.kind]


def make_ambiguity(name: Any, gammas: Any = (1.0, 2.0)) -> Ambiguity:
    """Return the set that the options `ambiguity` and `gammas` give, or raise `OptionError`."""
    kind = AMBIGUITIES.index(options.choice("ambiguity", name, AMBIGUITIES))
    first, second = options.numbers("gammas", gammas, 2, 0, ends="(]").tolist()
    if second <= max(first, 1.0):
        raise options.refuse("gammas", gammas, "the second must be above the first and above 1")
    return Ambiguity(kind, first, second)


def safety_factor(confidence: float, ambiguity: Ambiguity) -> float:
    """Return the slack, in standard deviations, that gives `confidence` in the worst case."""
    risk = 1.0 - confidence
    kind, mean_radius, variance_factor = ambiguity
    if kind == GAUSSIAN:
        return NormalDist().inv_cdf(confidence)
    if kind == EXACT_MOMENTS:
        return math.sqrt(confidence / risk)
    if mean_radius / variance_factor <= risk:
        variance = variance_factor - mean_radius
        return math.sqrt(mean_radius) + math.sqrt(confidence / risk * variance)
    return math.sqrt(variance_factor / risk)


def shift_safety(nominal: Floats, shift: float, ambiguity: Ambiguity) -> tuple[Floats, Floats]:
    """Return the safety factors max(nominal + shift, 0), and the confidence that each gives."""
    safety = np.maximum(nominal + shift, 0.0)
    return frozen(safety), frozen([satisfaction(-z, 1.0, 0.0, ambiguity) for z in safety])


@inline
def square(x: float) -> float:
    """Return x². Uncompiled, `x**2` calls `pow`, which may round differently from a kernel."""
    return x * x


@inline
def violation(mean: float, std: float, capacity: float, safety: float) -> float:
    """Return by how much mean + safety × std exceeds the capacity, or 0 if it fits."""
    excess = mean + safety * std - capacity
    return excess if excess > TOLERANCE * capacity else 0.0


@inline
def satisfaction(mean: float, std: float, capacity: float, ambiguity: Ambiguity) -> float:
    """Return the probability that the total fits, in the worst case over the ambiguity set.

    It allows twice the tolerance of `violation`. Otherwise rounding could put a constraint with
    no violation just below its confidence.
    """
    room = capacity * (1.0 + 2.0 * TOLERANCE) - mean
    if std <= 0.0:
        return 1.0 if room >= 0.0 else 0.0
    if ambiguity.kind == GAUSSIAN:
        return normal_cdf(room / std)
    deviations, variance = room / std, 1.0
    if ambiguity.kind == UNCERTAIN_MOMENTS:
        shift = math.sqrt(ambiguity.mean_radius)
        if deviations * shift > ambiguity.variance_factor:
            return 1.0 - ambiguity.variance_factor / square(deviations)
        deviations -= shift
        variance = ambiguity.variance_factor - ambiguity.mean_radius
    # Cantelli's inequality, which is tight.
    return 1.0 - variance / (variance + square(deviations)) if deviations > 0.0 else 0.0


@kernel
def draw(noise: int, mean: float, std: float, key: rng.Key, counter: int) -> float:
    """Draw an actual use with this mean and standard deviation. `noise` indexes `NOISES`."""
    if noise == TWO_POINT_NOISE:
        odds = math.sqrt((1.0 - _HIGH_POINT_PROBABILITY) / _HIGH_POINT_PROBABILITY)
        high = rng.uniform(key, counter) < _HIGH_POINT_PROBABILITY
        return mean + std * odds if high else mean - std / odds
    if noise == LOGNORMAL_NOISE:
        if mean <= 0.0:
            return mean
        log_variance = math.log1p(square(std / mean))
        return mean * math.exp(
            math.sqrt(log_variance) * rng.normal(key, counter) - log_variance / 2
        )
    return mean + std * rng.normal(key, counter)
