"""Bursty demand, as kernels draw it: its mean times a hidden level, noise and a rare spike.

tools/hard_task_statistics.py computes the two sets of constants, and docs/hard-tasks.md explains
them.
"""

import math
from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats
from chancegym.core.jit import inline, kernel, stepper

# Beyond the streams of the steps, which are numbered by time.
_LEVEL_STREAM, _NOISE_STREAM = 2**41, 2**42
# A level is drawn anew after this many steps at the latest, which bounds the cost of finding it.
_LONGEST_LEVEL = 1024


class Bursts(NamedTuple):
    """How demand departs from its mean.

    Attributes:
        persistence: The chance that the levels last for another step. Otherwise all are drawn anew.
        level: The deviation of a level, which is lognormal with mean 1.
        noise: The deviation of a step's Gaussian noise, over its level.
        correlation: That of two columns' log levels, and of their noise.
        spike_rate: The chance of a spike, in each step and column.
        spike_size: The factor by which a spike raises demand.
    """

    persistence: float
    level: float
    noise: float
    correlation: float
    spike_rate: float
    spike_size: float


NO_BURSTS = Bursts(0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
ABILENE = Bursts(0.973, 0.42, 0.09, 0.34, 0.014, 2.7)
RESTAURANT = Bursts(0.967, 0.15, 0.27, 0.29, 0.008, 2.2)


@inline
def is_bursty(bursts: Bursts) -> bool:
    return bursts.level > 0.0


@stepper
def draw_levels(bursts: Bursts, key: rng.Key, time: int, levels: Floats) -> None:
    """Fill in each column's hidden level at step `time` of the episode with this key."""
    stream, since = rng.stream(key, _LEVEL_STREAM), time
    while since % _LONGEST_LEVEL and rng.uniform(stream, since) < bursts.persistence:
        since -= 1
    spread = math.sqrt(math.log(1.0 + bursts.level * bursts.level))
    stream = rng.stream(stream, since)
    shared = math.sqrt(bursts.correlation) * rng.normal(stream, 0)
    for i in range(len(levels)):
        own = math.sqrt(1.0 - bursts.correlation) * rng.normal(stream, 1 + i)
        levels[i] = math.exp(spread * (shared + own - 0.5 * spread))


@stepper
def draw_factors(bursts: Bursts, key: rng.Key, time: int, factors: Floats) -> None:
    """Fill in each column's demand at step `time`, over its mean."""
    draw_levels(bursts, key, time, factors)
    stream = rng.stream(key, _NOISE_STREAM + time)
    shared = math.sqrt(bursts.correlation) * rng.normal(stream, 0)
    mean_spike = 1.0 + bursts.spike_rate * (bursts.spike_size - 1.0)
    for i in range(len(factors)):
        own = math.sqrt(1.0 - bursts.correlation) * rng.normal(stream, 1 + i)
        spike = bursts.spike_size if rng.uniform(stream, i) < bursts.spike_rate else 1.0
        factors[i] *= max(1.0 + bursts.noise * (shared + own), 0.0) * spike / mean_spike


@kernel
def episode_factors(bursts: Bursts, key: rng.Key, steps: int, columns: int) -> Floats:
    """Return `draw_factors` of an episode's first steps, in shape (steps, columns)."""
    factors = np.empty((steps, columns))
    for time in range(steps):
        draw_factors(bursts, key, time, factors[time])
    return factors
