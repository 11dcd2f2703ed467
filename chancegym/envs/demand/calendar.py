"""The dates or step numbers of a log, as positions on one regular grid."""

import re
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Ints
from chancegym.core.errors import DataError
from chancegym.core.tables import Table

_MINUTE = 60_000_000
_DAY = 1440 * _MINUTE
_WEEK = 7 * _DAY


@dataclass(frozen=True, eq=False)
class Stamps:
    """When each row of a table is: microseconds if `dated`, and otherwise step numbers."""

    table: Table
    column: str
    values: Ints
    dated: bool

    def show(self, value: int) -> str:
        """Return a stamp as a message shows it."""
        if not self.dated:
            return str(value)
        time = np.datetime_as_string(np.datetime64(int(value), "us"), unit="auto")
        return str(time).replace("T", " ")

    def error(self, row: int, cause: str) -> DataError:
        """Return the error for a row; `cause` follows its stamp."""
        return self.table.error(int(row), self.column, f"{self.show(self.values[row])} {cause}")


def read_stamps(table: Table, column: str) -> Stamps:
    """Read a column of dates, times or whole numbers."""
    first = table.texts(column)[0]
    # Eight digits are a date, as in 20240131.
    if not re.fullmatch(r"-?[\d., ]+", first) or re.fullmatch(r"\d{8}|.*\..*\..*", first):
        return Stamps(table, column, table.times(column).astype(np.int64), dated=True)
    return Stamps(table, column, table.integers(column, meaning="a step"), dated=False)


@dataclass(frozen=True)
class Calendar:
    """A grid of steps, which starts at the stamp `origin`.

    Attributes:
        step: The distance between steps: in months if `monthly`, and otherwise as in the stamps.
        periods: The seasons that such steps may have; empty if the stamps do not tell.
    """

    origin: int
    step: int
    monthly: bool
    periods: tuple[int, ...]

    def positions(self, stamps: Stamps) -> Ints:
        """Return each row's number of steps from the origin, and refuse a row between steps."""
        values = np.append(self.origin, stamps.values)
        values = _months(values) if self.monthly else values
        positions, rest = np.divmod(values[1:] - values[0], self.step)
        if rest.any():
            span = f"{stamps.show(self.stamp(0))} to {stamps.show(self.stamp(1))}"
            cause = f"falls between two steps, which are as long as from {span}; correct it"
            raise stamps.error(rest.nonzero()[0][0], cause)
        return positions

    def stamp(self, position: int) -> int:
        """Return the stamp of a position; for a month, that of its first day."""
        if not self.monthly:
            return self.origin + int(position) * self.step
        month = _months(np.array([self.origin])) + position * self.step
        return int(month.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)[0])


def fit_calendar(stamps: Stamps) -> Calendar:
    """Return the grid whose step is the commonest distance between the stamps."""
    values = np.unique(stamps.values)
    origin, gaps = int(values[0]), np.diff(values)
    if not stamps.dated:
        return Calendar(origin, _commonest(gaps, 1), monthly=False, periods=())
    step = _commonest(gaps, _DAY)
    # Steps of four weeks are no months: they drift through them.
    if step >= 28 * _DAY and (gaps % step != 0).any():
        months = max(_commonest(np.diff(_months(values)), 1), 1)
        return Calendar(origin, months, monthly=True, periods=(max(12 // months, 1),))
    spans = (60 * _MINUTE, _DAY, _WEEK, 52 * _WEEK)
    periods = tuple(span // step for span in spans if span > step and span % step == 0)
    return Calendar(origin, step, monthly=False, periods=periods)


def _commonest(gaps: Ints, otherwise: int) -> int:
    distinct, counts = np.unique(gaps, return_counts=True)
    return int(distinct[counts.argmax()]) if len(gaps) else otherwise


def _months(values: Ints) -> Ints:
    return values.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
