"""A table that has been read, whose columns are checked as they are asked for."""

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
from chancegym.core.tables.labels import read_labels
from chancegym.core.tables.names import name_key, normalize_name
from chancegym.core.tables.numbers import read_numbers, scan_numbers
from chancegym.core.tables.times import date_orders, read_times

_Values = TypeVar("_Values")
# From here on, a float64 no longer tells neighbouring whole numbers apart.
_EXACT = 2.0**53


class Table:
    """Named columns of equal length, from `read_table`.

    A column is found whatever its letter case, and spaces, hyphens and underscores in its name
    count alike. Every method returns a new array or list, or raises a DataError that names the
    file, the row and the column.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(grid.names):
            if name:
                self._positions.setdefault(name_key(name), []).append(position)

    @property
    def name(self) -> str:
        """The source as messages name it."""
        return self._grid.origin.name

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns' names in order, trimmed and in lower case."""
        return tuple(self._grid.names[positions[0]] for positions in self._positions.values())

    def __len__(self) -> int:
        return len(self._grid.row_numbers)

    def __contains__(self, column: object) -> bool:
        return name_key(column) in self._positions

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows, {len(self._positions):,} columns>"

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
        point = self._grid.origin.point_by_default
        values = self._read(column, lambda cells: read_numbers(cells, lambda: self._marks, point))
        rule = f"{meaning} must be {_range(minimum, maximum)}"
        if minimum is not None:
            fault = "negative" if minimum == 0 else "too small"
            self._refuse(values < minimum, column, f"is {fault}; {rule}")
        if maximum is not None:
            self._refuse(values > maximum, column, f"is too large; {rule}")
        return values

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
        values = self.numbers(column, None, minimum, maximum, meaning)
        self._refuse(values % 1 != 0, column, f"has a fraction; {meaning} must be a whole number")
        self._refuse(abs(values) >= _EXACT, column, f"is too large; {meaning} must be below 2^53")
        return values.astype(np.int64)

    def labels(self, column: str) -> list[str]:
        """Return a column as trimmed text; refuse empty cells. 1, 1.0 and " 1 " all give "1"."""
        return self._read(column, lambda cells: read_labels(cells, self._grid.origin))

    def times(self, column: str) -> NDArray[np.datetime64]:
        """Return a column as `datetime64[us]`, and refuse an ambiguous date.

        Times with a zone become UTC, and times without a date fall on 1970-01-01.
        """
        return self._read(column, lambda cells: read_times(cells, lambda: self._date_orders))

    def error(self, row_index: int | None, column: str | None, cause: str) -> DataError:
        """Return a `DataError` to raise, which numbers the row as the user's spreadsheet does.

        Args:
            row_index: The row's index from 0, or None to name no row.
            column: The column's name, or None to name no column.
            cause: What is wrong, and what would be right.
        """
        row = None if row_index is None else self._grid.row_numbers[row_index]
        return self._grid.origin.error(row, column, cause)

    def _cells(self, column: str) -> list[Cell]:
        positions = self._positions.get(name_key(column))
        if positions is None:
            raise self.error(None, None, why_missing_columns([column], self.columns))
        if len(positions) > 1:
            first, second = (position + 1 for position in positions[:2])
            cause = f"is the name of both column {first} and column {second}; rename or delete one"
            raise self.error(None, normalize_name(column), cause)
        return self._grid.cells(positions[0])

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
