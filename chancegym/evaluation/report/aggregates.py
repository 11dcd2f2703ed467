"""Scores across comparisons: interquartile means and performance profiles, by the bootstrap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Ints

_RESAMPLES = 2000
_NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Stratum:
    """One agent's scores in one comparison, and the seeds that they were played on."""

    seeds: Ints
    scores: Floats


@dataclass(frozen=True, eq=False)
class Aggregate:
    """Each field has the estimate, then the ends of its 95% interval (NaN if there is none).

    `profile` has a column for each threshold: the share of episodes that score at least that.
    """

    interquartile_mean: Floats
    profile: Floats


def aggregate(strata: Sequence[Stratum], thresholds: Floats) -> Aggregate:
    """Pool the scores so that each comparison weighs the same, however many episodes it has."""
    scores = np.concatenate([stratum.scores for stratum in strata])
    order = np.argsort(scores, kind="stable")
    scores = scores[order]
    places = np.searchsorted(scores, thresholds)

    def statistics(weights: Floats) -> Floats:
        below = np.pad(weights[:, order].cumsum(axis=1) / len(strata), ((0, 0), (1, 0)))
        middle = 2 * np.diff(below.clip(0.25, 0.75)) @ scores
        return np.column_stack([middle, (1 - below[:, places]).clip(0, 1)])

    equal = np.concatenate([np.full(len(s.scores), 1 / len(s.scores)) for s in strata])
    table = np.full((3, 1 + len(thresholds)), np.nan)
    table[0] = statistics(equal[None])[0]
    if all(len(stratum.scores) > 1 for stratum in strata):
        resampled = np.concatenate([statistics(weights) for weights in _resamples(strata)])
        table[1:] = np.quantile(resampled, [0.025, 0.975], axis=0)
    return Aggregate(table[:, 0], table[:, 1:])


def _resamples(strata: Sequence[Stratum]) -> Iterator[Floats]:
    """Yield blocks of bootstrap weights: a row for each resample, a column for each score."""
    rng = np.random.default_rng(0)
    sizes = {stratum.seeds.tobytes(): len(stratum.seeds) for stratum in strata}
    block = 1 + _NUMBERS_AT_ONCE // sum(len(stratum.seeds) for stratum in strata)
    for done in range(0, _RESAMPLES, block):
        count = min(block, _RESAMPLES - done)
        # The points of a sweep share their seeds, and so their luck: they are drawn together.
        # Drawing n - 1 of n episodes removes the bootstrap's bias towards a small variance.
        drawn = {
            seeds: rng.multinomial(n - 1, np.full(n, 1 / n), count) / (n - 1)
            for seeds, n in sizes.items()
        }
        yield np.hstack([drawn[stratum.seeds.tobytes()] for stratum in strata])
