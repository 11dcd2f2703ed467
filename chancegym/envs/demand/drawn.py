"""What agents may know of bursty demand: the same as of a log, learned from a drawn history."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, frozen
from chancegym.envs.demand.bursts import Bursts, draw_levels, episode_factors
from chancegym.envs.demand.estimates import Estimates
from chancegym.envs.demand.log import DemandEpisode
from chancegym.envs.demand.smoothing import Smoothing

_HISTORY_NUMBERS, _LEAST_HISTORY = 100_000, 2_000


@dataclass(frozen=True, eq=False)
class BurstyDemand:
    """The bursty demand of a problem, which takes the place of a `DemandLog`.

    Attributes:
        estimates: The true means, the errors of a drawn history, and the best linear forecast.
    """

    bursts: Bursts
    estimates: Estimates
    horizon: int

    @classmethod
    def about(cls, seasonal: Floats, bursts: Bursts, horizon: int) -> Self:
        """Return demand whose means are `seasonal`, of shape (period, columns)."""
        period, columns = seasonal.shape
        steps = max(_HISTORY_NUMBERS // columns, _LEAST_HISTORY)
        phases = frozen(np.arange(steps) % period, np.int64)
        factors = episode_factors(bursts, rng.agent_key(0), steps, columns)
        errors = frozen(seasonal[phases] * (factors - 1.0))
        pair = (frozen(np.full(columns, x)) for x in (_kalman_gain(bursts), bursts.persistence))
        mean = frozen(seasonal.mean(axis=0))
        return cls(
            bursts, Estimates(mean, frozen(seasonal), errors, phases, Smoothing(*pair)), horizon
        )

    def episode(self) -> DemandEpisode:
        """Return what is known as an episode begins. Earlier episodes say nothing of it."""
        period, columns = self.estimates.seasonal.shape
        phases = np.arange(self.horizon) % period
        return DemandEpisode(self.estimates, phases, np.empty((0, columns)), np.zeros(columns))

    def demand_of(self, key: rng.Key) -> Floats:
        """Return the demand of the episode with this key, in shape (steps, columns)."""
        means = self.estimates.seasonal[self.episode().phases]
        return means * episode_factors(self.bursts, rng.Key(key), *means.shape)

    def levels_at(self, key: rng.Key, time: int) -> Floats:
        """Return each column's hidden level at a step of the episode with this key."""
        levels = np.empty(len(self.estimates.mean))
        draw_levels(self.bursts, rng.Key(key), time, levels)
        return levels


def _kalman_gain(bursts: Bursts) -> float:
    """Return the steady-state gain of the Kalman filter that follows a column's level."""
    rate, size, kept = bursts.spike_rate, bursts.spike_size, bursts.persistence**2
    spikes = (1 + rate * (size**2 - 1)) / (1 + rate * (size - 1)) ** 2
    noise = (1 + bursts.level**2) * ((1 + bursts.noise**2) * spikes - 1)
    renewal = (1 - kept) * bursts.level**2
    # The variance v of the predicted level solves v = kept × v × noise / (v + noise) + renewal.
    half = (renewal - (1 - kept) * noise) / 2
    variance = half + math.sqrt(half**2 + renewal * noise)
    return variance / (variance + noise)
