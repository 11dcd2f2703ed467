"""Means and ratios with their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from chancegym.core.arrays import Floats


class Estimate(NamedTuple):
    """A value, and half the width of its 95% interval (NaN with fewer than two episodes)."""

    value: float
    ci: float


def mean_interval(sample: ArrayLike) -> Estimate:
    """Return the mean with Student's interval, leaving out what is NaN."""
    values = np.asarray(sample, float)
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Estimate(values[0].item() if len(values) else math.nan, math.nan)
    if values.min() == values.max():
        return Estimate(values[0].item(), 0.0)
    error = values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(values.mean().item(), float(stdtrit(len(values) - 1, 0.975) * error))


def ratio(reward: ArrayLike, bound: ArrayLike) -> Floats:
    """Return reward over bound, or bound over reward for costs; NaN if their signs differ."""
    rewards, bounds = np.asarray(reward, float), np.asarray(bound, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = np.where((rewards < 0) & (bounds < 0), bounds / rewards, np.nan)
        return np.where((rewards >= 0) & (bounds > 0), rewards / bounds, costs)


def ratio_interval(reward: ArrayLike, bound: ArrayLike) -> Estimate:
    """Return the `ratio` of the means, over episodes with a bound; the delta method's interval."""
    rewards, bounds = np.asarray(reward, float), np.asarray(bound, float)
    known = np.isfinite(bounds)
    rewards, bounds = rewards[known], bounds[known]
    value = ratio(rewards.mean(), bounds.mean()).item() if known.any() else math.nan
    if math.isnan(value):
        return Estimate(math.nan, math.nan)
    above, below = (rewards, bounds) if bounds.mean() > 0 else (bounds, rewards)
    return Estimate(value, mean_interval(above - value * below).ci / abs(below.mean().item()))


def share_interval(failed: ArrayLike, counted: ArrayLike) -> tuple[float, float, float]:
    """Return the share that failed over all episodes, and the ends of its 95% interval.

    It is the Clopper-Pearson interval. An episode's constraints may fail together, so the sample
    size is the effective one that the variance between episodes gives: no more than the number of
    constraints, and no less than that of episodes.
    """
    failures, counts = np.asarray(failed, float), np.asarray(counted, float)
    failures, counts = failures[counts > 0], counts[counts > 0]
    episodes, total = len(counts), counts.sum()
    if not episodes:
        return math.nan, math.nan, math.nan
    share, size = float(failures.sum() / total), float(episodes)
    scatter = ((failures - share * counts) ** 2).sum()
    if episodes > 1 and scatter > 1e-9:
        variance = scatter / total**2 * episodes / (episodes - 1)
        # The variance is itself an estimate, which Student's quantile allows for.
        caution = (stdtrit(total - 1, 0.975) / stdtrit(episodes - 1, 0.975)) ** 2
        size = float(np.clip(caution * share * (1 - share) / variance, episodes, total))
    hits, misses = share * size, (1 - share) * size
    low = float(betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    return share, low, float(betaincinv(hits + 1, misses, 0.975)) if misses else 1.0
