"""The normal distribution function in plain arithmetic, so that a loop over it vectorizes.

Calling `erfc` for each constraint would take longer than all the rest of a step.
"""

from chancegym.core.jit import inline

# Beyond this many standard deviations the function is within 1e-16 of 0 or 1.
_RANGE = 8.3
# Hart's rational approximation of the tail divided by exp(-x² / 2); highest power first.
_NUMERATOR = (
    *(3.52624965998911e-2, 0.700383064443688, 6.37396220353165, 33.912866078383),
    *(112.079291497871, 221.213596169931, 220.206867912376),
)
_DENOMINATOR = (
    *(8.83883476483184e-2, 1.75566716318264, 16.064177579207, 86.7807322029461),
    *(296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752),
)
_EXPONENTIAL = (1 / 5040, 1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0)
_SQUARINGS = 8


@inline
def normal_cdf(x: float) -> float:
    """Return P(Z <= x) for a standard normal Z, to within 1e-13."""
    distance = min(abs(x), _RANGE)
    # exp(y) is exp(y / 256) squared eight times, and a short Taylor series gives exp(y / 256).
    density = _polynomial(_EXPONENTIAL, distance * distance * (-0.5 / 2**_SQUARINGS))
    for _ in range(_SQUARINGS):
        density *= density
    tail = density * _polynomial(_NUMERATOR, distance) / _polynomial(_DENOMINATOR, distance)
    tail = tail if distance < _RANGE else 0.0
    return 1.0 - tail if x > 0.0 else tail


@inline
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value
