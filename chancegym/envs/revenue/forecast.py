"""The distribution of the requests still to come, given the past."""

import math
from collections.abc import Iterator

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.errors import NotApplicableError
from chancegym.envs.revenue.demand import Demand

_MAX_PMF_ENTRIES = 20_000_000


class Forecast:
    """Demand from `start` to just before `stop`, in slots.

    `intensity` is each intensity's posterior mean at `start`, as the observation gives it.
    Without it, nothing is known about the intensities.
    """

    def __init__(
        self,
        demand: Demand,
        start: float = 0,
        stop: float | None = None,
        intensity: Floats | None = None,
    ) -> None:
        self._demand = demand
        self._start = start
        self._stop = demand.n_slots if stop is None else stop
        self._intensity = intensity

    def mean(self) -> Floats:
        """Return each product's mean number of requests."""
        mean = np.zeros(len(self._demand.groups))
        for base, shapes, scales in self._periods():
            mean += base * self._demand.by_product(shapes * scales, 1.0)
        return mean

    def sample(self, rng: np.random.Generator, size: int) -> Ints:
        """Draw the number of requests, by scenario and product."""
        demand = self._demand
        if demand.one_per_slot:
            slots = np.arange(math.ceil(self._start), math.ceil(self._stop))
            width = len(demand.groups) + 1
            levels = slots + rng.random((size, len(slots)))
            drawn = demand.thresholds.searchsorted(levels, side="right") % width
            drawn += np.arange(size)[:, None] * width
            return np.bincount(drawn.ravel(), minlength=size * width).reshape(size, -1)[:, :-1]
        means = np.zeros((size, len(demand.groups)))
        for base, shapes, scales in self._periods():
            means += base * demand.by_product(rng.gamma(shapes, scales, (size, len(shapes))), 1.0)
        return rng.poisson(means)

    def pmf(self) -> Floats:
        """Return the probability of each number of requests, by product and number.

        The count is a sum of Bernoulli, Poisson or negative binomial terms. Their generating
        functions multiply, and a Fourier transform of the product gives the probabilities.
        """
        demand, size = self._demand, self._pmf_size()
        less_one = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size) - 1
        generating = np.ones((len(demand.groups), len(less_one)), complex)
        if demand.one_per_slot:
            for probabilities in demand.rates[math.ceil(self._start) : math.ceil(self._stop)]:
                generating *= 1 + probabilities[:, None] * less_one
        else:
            for base, shapes, scales in self._periods():
                shape, scale = demand.by_product(shapes, 1.0), demand.by_product(scales, 1.0)
                poisson = (base * scale)[:, None] * less_one
                mixed = -shape[:, None] * np.log(1 - poisson)
                generating *= np.exp(np.where(demand.groups[:, None] < 0, poisson, mixed))
        return np.fft.irfft(generating, size).clip(0)

    def _pmf_size(self) -> int:
        """Return a count that demand exceeds only with negligible probability."""
        mean, spread = self.mean(), np.zeros(len(self._demand.groups))
        for base, _, scales in self._periods():
            spread = np.maximum(spread, base * self._demand.by_product(scales, 0.0))
        size = math.ceil((mean + 7 * np.sqrt(mean * (1 + spread)) + 20 * (1 + spread)).max())
        if size * len(mean) > _MAX_PMF_ENTRIES:
            raise NotApplicableError(
                f"the distribution of this demand has {size * len(mean):,} entries, and at most "
                f"{_MAX_PMF_ENTRIES:,} are supported; use an agent that samples or takes the mean"
            )
        return size

    def _periods(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each period: the mean requests at intensity 1, and the Gamma shapes and scales."""
        demand, length = self._demand, self._demand.period_length
        for first in range(int(self._start // length) * length, math.ceil(self._stop), length):
            shapes = rates = demand.shapes
            if self._intensity is not None and first <= self._start:
                rates = rates + demand.by_group(demand.between(first, self._start))
                shapes = self._intensity * rates
            base = demand.between(max(first, self._start), min(first + length, self._stop))
            yield base, shapes, 1 / rates
