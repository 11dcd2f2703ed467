"""All that is learned from a history of demand: its season, its spread and how to forecast it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.envs.demand.season import fit_season, likely_periods
from chancegym.envs.demand.smoothing import Smoothing, fit_smoothing

#: The longest season, in steps: over a week of minutes.
MAX_PERIOD = 20_000


@dataclass(frozen=True, eq=False)
class Estimates:
    """Estimates for each column of a log, which is a product or a path.

    Attributes:
        mean: Shape (columns,).
        seasonal: Shape (period, columns): the mean at each phase of the season.
        errors: Shape (rows, columns): how far each row of the history was from its seasonal mean.
        phases: Shape (rows,): the phases of those rows.
        smoothing: How a departure from the season carries over to later steps.
    """

    mean: Floats
    seasonal: Floats
    errors: Floats
    phases: Ints
    smoothing: Smoothing

    @property
    def period(self) -> int:
        return len(self.seasonal)

    @property
    def spread(self) -> Floats:
        """Each column's deviation about its season."""
        return frozen(np.sqrt(np.mean(self.errors**2, axis=0)))

    def forecast(self, level: Floats, phases: Ints) -> Floats:
        """Return the demand expected at the next steps, of these `phases`, from a `level`."""
        return np.maximum(self.seasonal[phases] + self.smoothing.ahead(level, len(phases)), 0.0)


def estimate(
    demand: Floats, positions: Ints, period: int | None, calendar_periods: Sequence[int]
) -> Estimates:
    """Learn from a history.

    Args:
        demand: Shape (rows, columns).
        positions: Each row's number of steps from the first.
        period: The season's length. With None it is chosen, among those that the history holds
            twice: from `calendar_periods`, or if there are none, from the demand's autocorrelation.
        calendar_periods: The lengths of a day, a week and so on, in steps.
    """
    if period is None:
        longest = min((positions[-1] + 1) // 2, MAX_PERIOD)
        periods = [1, *(p for p in calendar_periods or likely_periods(demand) if p <= longest)]
    else:
        periods = [period]
    season = fit_season(demand, positions, periods)
    phases = frozen(positions % len(season.means), np.int64)
    smoothing = fit_smoothing(season.errors)
    return Estimates(frozen(demand.mean(axis=0)), season.means, season.errors, phases, smoothing)
