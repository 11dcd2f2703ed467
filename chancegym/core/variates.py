"""Truncated normal numbers from a counter-based stream.

A draw's expected time is bounded for all parameters. It uses a varying number of counters, so give
each draw its own key.
"""

import math

from chancegym.core.arrays import Floats, Keys
from chancegym.core.jit import inline, kernel, stepper
from chancegym.core.rng import Key, stream, uniform

_BATCHED_ATTEMPTS = 3
_LEVA_WIDTH = 0.8578


@kernel
def truncated_normal(key: Key, sigma: float, bound: float) -> float:
    """Draw from a normal distribution with mean 0 and std `sigma`, truncated to ±`bound`."""
    if sigma <= 0.0 or bound <= 0.0:
        return 0.0
    attempt = 0
    while True:
        u, v = _uniforms(key, attempt)
        value, surely, possibly = _propose(u, v, sigma, bound)
        if surely or (possibly and _accepts(u, v, sigma, bound)):
            return value
        attempt += 1


@stepper
def truncated_normals(
    n: int, keys: Keys, index: int, sigma: float, bounds: Floats, draws: Floats
) -> None:
    """Fill in `n` draws of `truncated_normal`, each from stream `index` of its key.

    Making the first attempts of every draw, needed or not, lets the loop use vector instructions.
    It leaves NaN in the few draws that they do not settle.
    """
    for e in range(n):
        key, draw = stream(keys[e], index), math.nan
        for back in range(_BATCHED_ATTEMPTS if n > 1 else 0):
            u, v = _uniforms(key, _BATCHED_ATTEMPTS - 1 - back)
            value, surely, possibly = _propose(u, v, sigma, bounds[e])
            draw = value if surely else math.nan if possibly else draw
        draws[e] = draw if (sigma > 0.0) & (bounds[e] > 0.0) else 0.0
    for e in range(n):
        if math.isnan(draws[e]):
            draws[e] = truncated_normal(stream(keys[e], index), sigma, bounds[e])


@inline
def _uniforms(key: Key, attempt: int) -> tuple[float, float]:
    return uniform(key, 2 * attempt), 2.0 * uniform(key, 2 * attempt + 1) - 1.0


@inline
def _is_narrow(sigma: float, bound: float) -> bool:
    """Whether most normal numbers would fall outside the range, so uniform ones are proposed."""
    return bound < 1.5 * sigma


@inline
def _propose(u: float, v: float, sigma: float, bound: float) -> tuple[float, bool, bool]:
    """Return a value, whether it is surely accepted, and whether it possibly is."""
    if _is_narrow(sigma, bound):
        x = 0.5 * (v * bound / sigma) ** 2
        return v * bound, u <= 1.0 - x, u <= 1.0 - x + 0.5 * x * x + 1e-9  # around exp(-x)
    # The ratio of uniforms, between Leva's two ellipses ("A fast normal random number generator",
    # 1992), which avoid nearly every logarithm.
    v *= _LEVA_WIDTH
    x, y = u - 0.449871, abs(v) + 0.386595
    ellipse, fits = x * x + y * (0.196 * y - 0.25472 * x), sigma * abs(v) < bound * u
    return sigma * v / u, fits & (ellipse < 0.27597), fits & (ellipse <= 0.27846)


@inline
def _accepts(u: float, v: float, sigma: float, bound: float) -> bool:
    """The exact test, for a proposal that is possibly accepted."""
    if _is_narrow(sigma, bound):
        return u <= math.exp(-0.5 * (v * bound / sigma) ** 2)
    return (v * _LEVA_WIDTH) ** 2 <= -4.0 * u * u * math.log(u)


@inline
def truncated_normal_below(value: float, sigma: float, bound: float) -> float:
    """Return the probability that `truncated_normal` is at most `value`."""
    if sigma <= 0.0 or abs(value) >= bound:
        return 1.0 if value >= 0.0 else 0.0
    scale = math.sqrt(0.5) / sigma
    return 0.5 + 0.5 * math.erf(value * scale) / math.erf(bound * scale)
