"""A forecast of the rest of an episode, from past episodes and from this one so far.

Each past episode is cut at the share of its requests that this one has reached. Its first part is
compared with what has been seen, which gives it a weight and a change of level. Its second part,
so adjusted, stands for the requests to come. The requests seen so far compete with the past
episodes, and take over when none of those matches. docs/environments/rap.md has the method.
"""

from typing import NamedTuple

import numpy as np

from chancegym.baselines.rap.levels import PRICE, USE, Levels, request_totals
from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, Observation
from chancegym.envs.rap.observation import request_scale
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests

_MOST_EPISODES = 64
# Longer episodes are thinned evenly, to these many requests.
_MOST_PAST_REQUESTS, _MOST_OWN_REQUESTS = 128_000, 20_000
_HALF_LIFE = 8.0  # of a past episode's weight, in episodes
# A mismatch is measured in this many of the past episodes' standard deviations. Levels have more
# room than trends, as they are adjusted.
_TREND_WIDTH, _LEVEL_WIDTH = 1.5, 3.0
_LEAST_MISMATCH = 0.03  # a difference of logs that never matters
# The weight of the requests seen so far: if they show no trend, and in any case. That of the last
# episode, if it matches perfectly, is 1.
_OWN_WEIGHT, _LEAST_OWN_WEIGHT = 0.1, 0.01
# The prior trusts this episode's level as much as the last one's after this share of the requests,
# and half as much if the level's sampling variance is _LEVEL_VARIANCE.
_TRUSTED_SHARE, _LEVEL_VARIANCE = 0.1, 0.05
_PRIOR_PRECISION = 5.0  # of each coefficient of the regression


class _Cut(NamedTuple):
    """The levels of each episode's parts, of shape (episodes, 3); this episode comes last."""

    seen: Floats
    recent: Floats  # the second half of `seen`
    trend: Floats  # from the first half of `seen` to the second
    rest: Floats  # of the past episodes only
    previous: Floats  # of the whole episode before
    previous_drift: Floats  # from `seen` to `rest`, in the episode before


class Forecast:
    """Samples of the requests to come, for one episode of a back-test.

    Args:
        problem: The episode's problem, with at least one episode in `past`.
    """

    def __init__(self, problem: Problem) -> None:
        count = min(len(problem.past), _MOST_EPISODES)
        past = [problem.past[i].rows for i in range(len(problem.past) - count, len(problem.past))]
        past = [rows[:: 1 + len(rows) * count // _MOST_PAST_REQUESTS] for rows in past]
        self._problem, self._stride = problem, 1 + problem.n_requests // _MOST_OWN_REQUESTS
        own = np.zeros((-(-problem.n_requests // self._stride), past[0].shape[1]))
        self._rows = np.concatenate([*past, own])
        self._rows *= request_scale(problem)
        self._lengths = np.array([len(rows) for rows in [*past, own]])
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._own, self._seen = self._rows[self._starts[-1] :], 0
        totals = request_totals(self._requests(self._rows[: self._starts[-1]]), problem)
        self._past, self._typical = Levels(totals, self._lengths[:-1]), totals.mean(axis=0)
        self._recency = 0.5 ** (np.arange(count)[::-1] / _HALF_LIFE)

    def record(self, obs: Observation, time: int) -> None:
        """Take note of the request that waits at `time`."""
        if time % self._stride == 0:
            self._own[time // self._stride] = obs[: self._own.shape[1]]
            self._seen = time // self._stride + 1

    def sample(self, key: rng.Key, size: int) -> Requests:
        """Return `size` requests like those to come, in the observation's units."""
        seen = max(self._seen, 1)
        share, lengths = seen / len(self._own), self._lengths[:-1]
        own = Levels(
            request_totals(self._requests(self._own[:seen]), self._problem),
            np.array([seen]),
            self._typical,
        )
        at = np.minimum(np.round(share * lengths).astype(int), lengths - 1)
        cut, noise = _cut(self._past, own, at), own.sampling_variance()
        weights = _weights(cut, noise, self._recency)
        price, use = (_shifts(cut, level, share, noise, self._recency) for level in (PRICE, USE))

        # Systematic sampling: evenly spaced points pick a source, and a place within it.
        points = (np.arange(size) + np.random.default_rng(int(key)).random()) / size
        place = np.interp(points, np.cumsum([0, *weights]), np.arange(len(weights) + 1))
        source = np.minimum(place.astype(int), len(weights) - 1)
        first, count = np.append(at, 0)[source], np.append(lengths - at, seen)[source]
        offset = np.minimum(((place - source) * count).astype(int), count - 1)
        sample = self._requests(self._rows[self._starts[source] + first + offset])
        sample.revenue[:] *= np.exp(price + use)[source, None]
        # A request that is c times as large counts as c requests, so its variance grows c times.
        sample.mean[:] *= np.exp(use)[source, None, None]
        sample.std[:] *= np.exp(use / 2)[source, None, None]
        return sample

    def _requests(self, rows: Floats) -> Requests:
        return Requests(rows, self._problem.n_schemes, self._problem.n_resources)


def _cut(past: Levels, own: Levels, at: Ints) -> _Cut:
    """Cut each past episode before its request `at`, and this one after the last request seen."""

    def part(start: float, stop: float) -> Floats:
        pairs = (past, np.maximum(at, 1)), (own, own.lengths)
        return np.concatenate([levels.between(start * end, stop * end) for levels, end in pairs])

    seen, recent, rest = part(0, 1), part(0.5, 1), past.between(at, past.lengths)
    before = np.maximum(np.arange(len(seen)) - 1, 0)
    whole, drift = past.between(0 * at, past.lengths), rest - seen[:-1]
    return _Cut(seen, recent, recent - part(0, 0.5), rest, whole[before], drift[before])


def _weights(cut: _Cut, noise: Floats, recency: Floats) -> Floats:
    """Return each past episode's share of the sample, and then that of the requests seen."""

    def tolerance(values: Floats, width: float, variance: Floats) -> Floats:
        centred = values[:-1] - recency @ values[:-1] / recency.sum()
        spread = recency @ centred**2 / recency.sum()
        return np.asarray(width**2 * spread + variance + _LEAST_MISMATCH**2)

    both = [PRICE, USE]
    trends = np.concatenate([cut.trend[:, both], cut.previous_drift[:, both]], axis=1)
    # A difference of two halves has four times the variance of the whole.
    for_trends = tolerance(trends, _TREND_WIDTH, np.concatenate([4 * noise[both], noise[both]]))
    for_levels = tolerance(cut.seen, _LEVEL_WIDTH, noise)
    mismatch = ((trends[:-1] - trends[-1]) ** 2 / for_trends).sum(axis=1)
    mismatch += ((cut.seen[:-1] - cut.seen[-1]) ** 2 / for_levels).sum(axis=1)
    own = _OWN_WEIGHT * np.exp(-(trends[-1] ** 2 / for_trends).sum() / 2) + _LEAST_OWN_WEIGHT
    weights = np.append(recency * np.exp(-mismatch / 2), own)
    return np.asarray(weights / weights.sum())


def _shifts(cut: _Cut, level: int, share: float, noise: Floats, recency: Floats) -> Floats:
    """Return what to add to one level of each past episode's rest; and 0 for the requests seen.

    The rest's level is regressed on that of the part seen, its second half and the episode before.
    The prior carries a difference over in full, and moves from the last of these to the first two.
    """
    trust = share / (share + _TRUSTED_SHARE) / (1 + noise[level] / _LEVEL_VARIANCE)
    slopes = np.array([trust / 2, trust / 2, 1 - trust])
    signs = np.stack([cut.seen[:, level], cut.recent[:, level], cut.previous[:, level]], axis=1)
    if len(recency) > 2:
        weight = recency[1:]  # the first episode has none before it
        x, y = signs[1:-1], cut.rest[1:, level]
        x, y = x - weight @ x / weight.sum(), y - weight @ y / weight.sum()
        error = y - x @ slopes
        ridge = _PRIOR_PRECISION * (weight @ error**2 / weight.sum() + 1e-6)
        slopes += np.linalg.solve(x.T * weight @ x + ridge * np.eye(3), x.T * weight @ error)
    return np.asarray((signs[-1] - signs) @ slopes)
