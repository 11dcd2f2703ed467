"""A table that has been read, whose columns are checked as they are asked for."""

import itertools
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.core.errors import DataError
from chancegym.core.tables.cells import Cell, CellError, filled, shown
from chancegym.core.tables.grid import Grid
from chancegym.core.tables.header import why_missing_columns
from chancegym.core.tables.labels import fold_labels, read_labels
from chancegym.core.tables.matcher import Matcher
from chancegym.core.tables.names import name_key, quoted
from chancegym.core.tables.numbers import possible_values, read_numbers, scan_numbers
from chancegym.core.tables.spelling import unit_key
from chancegym.core.tables.times import date_orders, has_date, read_days, read_times

_Values = TypeVar("_Values")
_Span = tuple[float | None, float | None]
# From here on, a float64 no longer tells neighbouring whole numbers apart.
_EXACT = 2.0**53


class Table:
    """Named columns of equal length, from `read_table`.

    A column is found whatever its letter case, camel case, punctuation, order of words or unit in
    brackets, and counts as used once it is read. Every method returns a new array or list, or
    raises a DataError that names the file, the row and the column.
    """

    def __init__(self, grid: Grid, matcher: Matcher) -> None:
        self._grid = grid
        self._matcher = matcher

    @property
    def name(self) -> str:
        """The source as messages name it."""
        return self._grid.origin.name

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns' names in order, trimmed and in lower case."""
        first: dict[str, str] = {}
        for name in filter(None, self._matcher.names):
            first.setdefault(name_key(name), name)
        return tuple(first.values())

    @property
    def unused(self) -> tuple[str, ...]:
        """The user's names of the columns that have not been read, nor left out by `columns=`."""
        return tuple(self._matcher.unused(self._matcher.used))

    def __len__(self) -> int:
        return len(self._grid.row_numbers)

    def __contains__(self, column: object) -> bool:
        return bool(self._matcher.candidates(str(column)))

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows, {len(self.columns):,} columns>"

    def expect(self, *optional: str) -> None:
        """Declare more columns that may be there, as `optional` of `read_table` does."""
        self._matcher.expect(optional)
        self._matcher.refuse_near_misses(optional)

    def stems(self, word: str) -> tuple[str, ...]:
        """Return "cpu" for a column such as "cpu_mean" or "Mean CPU", if `word` is "mean".

        Each such column can then be read as `f"{stem}_{word}"`. Under any other name than that,
        it must begin with a number, so that "use_by" with dates is no use of a resource.
        """
        stems: dict[str, str] = {}
        for position, stem in self._matcher.stems(word).items():
            (first,) = self._grid.columns[position].cells(1)
            if self._matcher.is_exact(f"{stem}_{word}") or possible_values(first):
                stems.setdefault(name_key(stem), stem)
        self._matcher.expect(f"{stem}_{word}" for stem in stems.values())
        return tuple(stems.values())

    def unit(self, column: str) -> str:
        """Return the unit in brackets in a column's name, such as "min", or an empty string."""
        return unit_key(self._matcher.unit(column))

    def check_units(self, *columns: str) -> None:
        """Refuse differing units in the names of those of these columns that are there.

        A column that states no unit goes with any, except per cent.
        """
        units = {column: self.unit(column) for column in columns if column in self}
        for (one, unit), (other, second) in itertools.permutations(units.items(), 2):
            if second and unit != second and (unit or second == "percent"):
                cause = f"is not in the unit of {quoted(self._shown(one))}; convert one of them"
                raise self.error(None, other, cause)

    def mark_used(self, column: str) -> None:
        """Count a column as used without reading it."""
        self._matcher.use(column)

    def numbers(
        self,
        column: str,
        default: float | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        meaning: str = "the value",
    ) -> Floats:
        """Return a column as finite float64 numbers, of shape `(len(table),)`.

        Args:
            column: The column's name.
            default: The value of every row if the column is missing. It never fills an empty cell.
            minimum: The smallest value allowed.
            maximum: The largest value allowed.
            meaning: What errors call a value, as in "a standard deviation must be 0 or more".

        Raises:
            DataError: If the column is missing and has no default, or a cell is empty, ambiguous,
                not a number or out of range.
        """
        if default is not None and column not in self:
            return np.full(len(self), default, dtype=np.float64)
        return self._numbers(column, (minimum, maximum), meaning, whole=False)

    def integers(
        self,
        column: str,
        default: int | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        meaning: str = "the value",
    ) -> Ints:
        """Return a column as int64. It works like `numbers`, and also refuses fractions."""
        if default is not None and column not in self:
            return np.full(len(self), default, dtype=np.int64)
        values = self._numbers(column, (minimum, maximum), meaning, whole=True)
        self._refuse(values % 1 != 0, column, f"has a fraction; {meaning} must be a whole number")
        self._refuse(abs(values) >= _EXACT, column, f"is too large; {meaning} must be below 2^53")
        return values.astype(np.int64)

    def labels(self, column: str) -> list[str]:
        """Return a column as trimmed text; refuse empty cells. 1, 1.0 and " 1 " all give "1"."""
        return self._read(column, lambda cells: read_labels(cells, self._grid.origin))

    def categories(self, column: str) -> tuple[tuple[str, ...], Ints]:
        """Return a column's distinct labels as they first appear, and each row's index among them.

        Labels that differ only in letter case are one, and a note says so.
        """
        return fold_labels(
            self.labels(column), f"{self.name}, column {quoted(self._shown(column))}"
        )

    def texts(self, column: str) -> list[str]:
        """Return a column as trimmed text, empty cells too, without counting it as used."""
        return list(map(shown, self._cells(column, use=False)))

    def times(self, column: str) -> NDArray[np.datetime64]:
        """Return a column as `datetime64[us]`, and refuse an ambiguous date.

        Times with a zone become UTC, and times without a date fall on 1970-01-01, unless a column
        holds their dates: "date" for "time", and otherwise one such as "start_date" for "start".
        """
        dates = self._date_column(column)
        try:
            return self._times(column, dates)
        except DataError:
            # One date for all the rows orders nothing, so it need not be understood.
            if dates is None or len(set(self._cells(dates, use=False))) > 1:
                raise
            return self._times(column, None)

    def minutes_between(self, start: str, end: str) -> Floats:
        """Return the minutes from one column of times to another; negative if that is earlier."""
        dates = [self._date_column(column) for column in (start, end)]
        if any(dates):
            dates = [date or self._date_column("time") for date in dates]
        # One column of dates for both changes no difference.
        first, last = map(self._times, (start, end), dates if all(dates) else (None, None))
        return np.asarray((last - first) / np.timedelta64(1, "m"), np.float64)

    def error(self, row_index: int | None, column: str | None, cause: str) -> DataError:
        """Return a `DataError` to raise, which numbers the row as the user's spreadsheet does.

        Args:
            row_index: The row's index from 0, or None to name no row.
            column: The column's name, or None to name no column.
            cause: What is wrong, and what would be right.
        """
        row = None if row_index is None else self._grid.row_numbers[row_index]
        return self._grid.origin.error(row, column and self._shown(column), cause)

    def _shown(self, column: str) -> str:
        """Return the user's name for a column, if it is not ours."""
        found = self._matcher.candidates(column)
        written = self._matcher.written[found[0]] if len(found) == 1 else column
        return column if name_key(written) == name_key(column) else written

    def _date_column(self, column: str) -> str | None:
        name = "date" if column == "time" else f"{column}_date"
        self._matcher.expect([name])
        return name if name in self else None

    def _times(self, column: str, dates: str | None) -> NDArray[np.datetime64]:
        times = self._read(column, lambda cells: read_times(cells, lambda: self._date_orders))
        if dates is None or has_date(self._cells(column)[0]):
            return times
        days = self._read(dates, lambda cells: read_days(cells, lambda: self._date_orders))
        return times + days

    def _cells(self, column: str, use: bool = True) -> list[Cell]:
        position = self._matcher.use(column) if use else self._matcher.find(column)
        if position is None:
            raise self.error(None, None, why_missing_columns([column], self._matcher))
        return self._grid.cells(position)

    def _numbers(self, column: str, span: _Span, meaning: str, whole: bool) -> Floats:
        point = self._grid.origin.point_by_default
        values = self._read(column, lambda c: read_numbers(c, lambda: self._marks, point, whole))
        minimum, maximum = span
        rule = f"{meaning} must be {_range(minimum, maximum)}"
        if minimum is not None:
            fault = "negative" if minimum == 0 else "too small"
            self._refuse(values < minimum, column, f"is {fault}; {rule}")
        if maximum is not None:
            self._refuse(values > maximum, column, f"is too large; {rule}")
        return values

    def _read(self, column: str, read: Callable[[list[Cell]], _Values]) -> _Values:
        try:
            return read(self._cells(column))
        except CellError as error:
            raise self.error(error.index, column, error.cause) from None

    def _refuse(self, wrong: Mask, column: str, cause: str) -> None:
        if wrong.any():
            index = int(wrong.argmax())
            raise self.error(index, column, f"{shown(self._cells(column)[index])[:40]} {cause}")

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that unambiguous cells use, over all columns of numbers."""
        marks: set[str] = set()
        for position in range(len(self._grid.names)):
            try:
                marks.update(scan_numbers(filled(self._grid.cells(position))).proofs)
            except CellError:
                continue
        return marks

    @cached_property
    def _date_orders(self) -> frozenset[str]:
        """The orders of day and month that fit all the table's columns of dates."""
        columns = map(self._grid.cells, range(len(self._grid.names)))
        return frozenset.intersection(*(date_orders(dict.fromkeys(cells)) for cells in columns))


def _range(minimum: float | None, maximum: float | None) -> str:
    low, high = (f"{limit or 0:.12g}" for limit in (minimum, maximum))
    if minimum is not None and maximum is not None:
        return f"from {low} to {high}"
    return f"{low} or more" if maximum is None else f"{high} or less"
