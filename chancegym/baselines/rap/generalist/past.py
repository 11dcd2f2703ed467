"""What the generalist takes from earlier episodes: requests to fit on, and their levels."""

from collections.abc import Sequence

import numpy as np

from chancegym.baselines.rap.generalist.state import Episode
from chancegym.baselines.rap.generalist.statistics import richest_scheme
from chancegym.core.arrays import Floats
from chancegym.core.jit import kernel
from chancegym.envs.rap.requests import RequestShape, mean_at

_OUTLOOK_POINTS = 20
_LARGEST_RESCALING = 1.5


def with_past(episode: Episode, past: Sequence[Floats]) -> Episode:
    """Return the episode with its `past` and `outlook`.

    In the outlook each earlier episode weighs half the next. Their revenues are rescaled towards
    the mean fare by those weights, so that together they look like one episode.

    Args:
        episode: The one to be played.
        past: The rows of the earlier ones, oldest first, in its units.
    """
    if not past:
        return episode
    # The columns of these sums are the revenue, the total use, the requests and each one's use.
    before, after = np.zeros((2, _OUTLOOK_POINTS, 3 + len(episode.safety)))
    fares = []
    for rows in past:
        sums = _running_sums(episode._replace(rows=rows))
        cuts = (2 * np.arange(_OUTLOOK_POINTS) + 1) * len(rows) // (2 * _OUTLOOK_POINTS)
        before, after = before / 2 + sums[cuts + 1], after / 2 + sums[-1] - sums[cuts]
        fares.append(_over(sums[-1, 0], sums[-1, 1]))
    levels = [_over(part[:, :2], part[:, 1:3]) for part in (before, after)]
    outlook = np.hstack([*levels, before[:, 3:] / before[:, 2:3]])

    mean_fare = np.asarray(np.average(fares, weights=2.0 ** np.arange(len(past))))
    factors = _over(mean_fare, np.array(fares)).clip(1 / _LARGEST_RESCALING, _LARGEST_RESCALING)
    lengths, rows = [len(rows) for rows in past], np.concatenate(past)
    rows[:, : episode.n_schemes] *= np.repeat(factors, lengths)[:, None]
    places = np.concatenate([(np.arange(length) + 0.5) / length for length in lengths])
    return episode._replace(past=rows[places.argsort(kind="stable")], outlook=outlook)


def _over(above: Floats, below: Floats) -> Floats:
    return np.asarray(above / np.where(below > 0, below, np.inf))


@kernel
def _running_sums(episode: Episode) -> Floats:
    """Return the sums over the first 0, 1, 2, ... requests, each taken at its richest scheme."""
    shape = RequestShape(episode.n_schemes, len(episode.safety))
    sums = np.zeros((len(episode.rows) + 1, 3 + shape.n_resources))
    for at in range(len(episode.rows)):
        for column in range(sums.shape[1]):
            sums[at + 1, column] = sums[at, column]
        sums[at + 1, 2] += 1.0
        scheme = richest_scheme(episode, at)
        if scheme >= 0:
            sums[at + 1, 0] += abs(episode.rows[at, scheme])
            for j in range(shape.n_resources):
                sums[at + 1, 1] += episode.rows[at, mean_at(shape, scheme, j)]
                sums[at + 1, 3 + j] += episode.rows[at, mean_at(shape, scheme, j)]
    return sums
