"""The season in a history of demand: its period, and each column's mean at each phase.

A row's position counts steps from the history's first row, and its phase is that modulo the period.
Periods and smoothing are chosen by how well the other cycles predict each cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Ints, frozen

#: How many neighbouring phases a mean may average over.
_WINDOWS = (1, 3, 9, 27, 81)
#: A more detailed season must cut the squared error by this share, or by `_LUCK` / rows if more.
_LEAST_GAIN, _LUCK = 0.02, 8.0
_PEAKS = 3


@dataclass(frozen=True, eq=False)
class Season:
    """A repeating mean.

    Attributes:
        means: Shape (period, columns).
        errors: Shape (rows, columns): each row of the history less the mean that the other cycles
            give it. Unlike residuals, these are as large as the errors on new rows.
    """

    means: Floats
    errors: Floats


def fit_season(demand: Floats, positions: Ints, periods: Sequence[int]) -> Season:
    """Return the season that predicts `demand`, (rows, columns), best among these `periods`."""
    deviation = demand.std(axis=0)
    deviation[deviation <= 1e-12 * demand.mean(axis=0)] = np.inf  # A constant column has no say.
    needed = 1.0 - min(max(_LEAST_GAIN, _LUCK / len(demand)), 0.5)
    seasons = (
        _fit(demand, positions % period, period, window)
        for period in sorted(periods)
        for window in reversed(_WINDOWS)
        if window == 1 or 8 * window <= period
    )
    best, least = None, np.inf
    for season in seasons:
        error = np.mean((season.errors / deviation) ** 2)
        if error < needed * least - 1e-12:
            best, least = season, error
    assert best is not None
    return best


def likely_periods(demand: Floats) -> list[int]:
    """Return the first and the highest peaks of the autocorrelation that fit in twice."""
    rows, centred = len(demand), demand - demand.mean(axis=0)
    scale = np.sqrt((centred**2).sum(axis=0))
    spectrum = np.fft.rfft(centred / np.where(scale > 0, scale, 1.0), 2 * rows, axis=0)
    correlation = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1), 2 * rows)
    lags = np.arange(2, rows // 2 + 1)
    peaks = lags[correlation[lags] > np.maximum(correlation[lags - 1], correlation[lags + 1])]
    highest = peaks[np.argsort(-correlation[peaks], kind="stable")]
    return sorted({*peaks[:_PEAKS].tolist(), *highest[:_PEAKS].tolist()})


def _fit(demand: Floats, phases: Ints, period: int, window: int) -> Season:
    totals = np.zeros((period, demand.shape[1]))
    np.add.at(totals, phases, demand)
    counts = np.bincount(phases, minlength=period)[:, None].astype(float)
    around = np.arange(-(window // 2), period + window // 2) % period
    totals, counts = (_moving_sum(part[around], window) for part in (totals, counts))
    # A row's neighbours in its own cycle are left out with it, since they share its errors.
    own_totals, own_counts = (
        _moving_sum(np.pad(part, ((window // 2, window // 2), (0, 0))), window)
        for part in (demand, np.ones((len(demand), 1)))
    )
    overall = demand.mean(axis=0)
    others = _mean(totals[phases] - own_totals, counts[phases] - own_counts, overall)
    return Season(frozen(_mean(totals, counts, overall)), frozen(demand - others))


def _moving_sum(rows: Floats, window: int) -> Floats:
    if window == 1:
        return rows
    running = np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])
    return np.asarray(running[window:] - running[:-window])


def _mean(totals: Floats, counts: Floats, otherwise: Floats) -> Floats:
    return np.where(counts > 0, np.maximum(totals, 0.0) / np.maximum(counts, 1.0), otherwise)
