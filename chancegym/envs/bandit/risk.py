"""The chance constraint of MarkovBandit: how many arms will be in the bad state after a step.

That count is a sum of binomial counts, one for each state and action. Its exact distribution is
found from its characteristic function, in a time that does not grow with the number of arms.
"""

import math

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats
from chancegym.core.jit import inline, kernel, stepper
from chancegym.envs.bandit.state import RISK, Model

# The normal law stands in where the count's variance is at least this, in all and per arm...
_NORMAL_VARIANCE, _NORMAL_VARIANCE_PER_ARM = 30.0, 0.03
# ...and its error is at most this share of the risk that is allowed, or of 5% if that is less.
_NORMAL_ERROR = 0.03
# Probabilities under exp(-_NEGLIGIBLE), which is 1e-16, are left out of the exact distribution.
_NEGLIGIBLE = 37.0
_ROUNDING = 1e-14


@stepper
def bad_state_chance(model: Model, chosen: Floats) -> tuple[float, float]:
    """Return P(arms in the bad state <= limit), and the arms by which its quantile is over.

    `chosen` holds the whole number of arms in each state that take each action. The excess is
    positive exactly when the probability is below the confidence.
    """
    if model.most_bad_arms == model.arms:
        return 1.0, 0.0
    mean, variance, third_moment = 0.0, 0.0, 0.0
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            risk = model.table[s, a, RISK]
            mean += chosen[s, a] * risk
            variance += chosen[s, a] * risk * (1.0 - risk)
            third_moment += chosen[s, a] * risk * (1.0 - risk) * (1.0 - 2.0 * risk)
    std, limit = math.sqrt(variance), model.most_bad_arms + 0.5
    common = variance >= max(_NORMAL_VARIANCE, _NORMAL_VARIANCE_PER_ARM * model.arms)
    allowed = _NORMAL_ERROR * min(1.0 - model.confidence, 0.05)
    if common and _normal_error((limit - mean) / std, std, third_moment) <= allowed:
        return (
            chance.satisfaction(mean, std, limit, chance.Ambiguity(chance.GAUSSIAN, 0.0, 0.0)),
            chance.violation(mean, std, limit, model.safety),
        )
    return _exact_chance(model, chosen, mean, variance)


@inline
def _normal_error(z: float, std: float, third_moment: float) -> float:
    """The normal law's error at `z` deviations, by the first two orders of Edgeworth's series."""
    skew = abs(third_moment * (z * z - 1.0)) / (6.0 * std)
    steps_and_kurtosis = abs(z) * (1.0 + z * z) / 24.0
    return math.exp(-0.5 * z * z) * (skew + steps_and_kurtosis) / (math.sqrt(math.tau) * std * std)


@kernel
def _exact_chance(
    model: Model, chosen: Floats, mean: float, variance: float
) -> tuple[float, float]:
    # By Bernstein's inequality, the count is within `reach` of its mean.
    reach = _NEGLIGIBLE / 3.0 + math.sqrt(_NEGLIGIBLE**2 / 9.0 + 2.0 * _NEGLIGIBLE * variance)
    certain, possible = 0.0, 0.0
    for s in range(chosen.shape[0]):
        for a in range(chosen.shape[1]):
            certain += chosen[s, a] * (model.table[s, a, RISK] >= 1.0)
            possible += chosen[s, a] * (model.table[s, a, RISK] > 0.0)
    least, most = int(max(certain, mean - reach)), int(min(possible, mean + reach))
    limit = model.most_bad_arms
    if limit >= most:
        return 1.0, 0.0

    period = (most - least + 1) | 1
    spectrum = _spectrum(model, chosen, variance, least, period)
    probability = _at_most(spectrum, period, limit - least)
    wanted = model.confidence - _ROUNDING
    if probability >= wanted:
        return max(probability, model.confidence), 0.0
    # Bisect for the quantile. It is above `short`, as the median is within 1 of the mean.
    short, quantile = max(limit, int(mean) - 1), most
    while quantile - short > 1:
        middle = (short + quantile) // 2
        if _at_most(spectrum, period, middle - least) >= wanted:
            quantile = middle
        else:
            short = middle
    return probability, float(quantile - limit)


@kernel
def _spectrum(model: Model, chosen: Floats, variance: float, least: int, period: int) -> Floats:
    """The characteristic function of the count less `least`, at multiples of 2π / `period`.

    A row holds a modulus and a phase. The modulus is under exp(-2 variance sin²(angle / 2)), so at
    most 64 rows are not negligible.
    """
    n_angles = period // 2
    if 2.0 * variance > _NEGLIGIBLE:
        last = math.asin(math.sqrt(_NEGLIGIBLE / (2.0 * variance))) * period / math.pi
        n_angles = min(n_angles, int(last))
    spectrum = np.empty((n_angles, 2))
    for j in range(n_angles):
        angle = math.tau * (j + 1) / period
        sine, haversine = math.sin(angle), math.sin(0.5 * angle) ** 2
        log_modulus, phase, shift = 0.0, 0.0, -float(least)
        for s in range(chosen.shape[0]):
            for a in range(chosen.shape[1]):
                arms, risk = chosen[s, a], model.table[s, a, RISK]
                rarer = min(risk, 1.0 - risk)
                if arms > 0.0 and rarer > 0.0:
                    log_modulus += 0.5 * arms * math.log1p(-4.0 * rarer * (1.0 - rarer) * haversine)
                    turn = arms * math.atan2(rarer * sine, 1.0 - 2.0 * rarer * haversine)
                    phase += turn if risk <= 0.5 else -turn
                # Counting the arms that stay out, where those are fewer, keeps the phase precise.
                shift += arms if risk > 0.5 else 0.0
        spectrum[j, 0] = math.exp(log_modulus)
        spectrum[j, 1] = phase + angle * shift
    return spectrum


@kernel
def _at_most(spectrum: Floats, period: int, count: int) -> float:
    """The inverse Fourier transform of `spectrum`, summed from 0 to `count`."""
    if count < 0:
        return 0.0
    total = count + 1.0
    for j in range(len(spectrum)):
        half = math.pi * (j + 1) / period
        weight = 2.0 * spectrum[j, 0] * math.sin(half * (count + 1)) / math.sin(half)
        total += weight * math.cos(spectrum[j, 1] - half * count)
    return min(max(total / period, 0.0), 1.0)
