"""The common form of all sources: rows of cells, and an `Origin` that describes the source."""

import datetime
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from chancegym.core.errors import DataError
from chancegym.core.tables.names import one_line, quoted, tidy

# Text, or a number that the source stores as one. None is a formula with no stored value.
Cell = str | float | None
Row = Sequence[Cell]


class CellError(Exception):
    """A bad cell in a column; the table adds the file, the row's number and the column."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index
        self.cause = cause


@dataclass(frozen=True)
class Origin:
    """A table's source: how errors name it and its rows, and how it writes values."""

    name: str
    # What separates the cells of a text file.
    delimiter: str | None = None
    # Whether 1.234 is a decimal fraction when nothing else in the table says.
    point_by_default: bool = False
    # The user's name for a row that the source counts from 1.
    row_name: Callable[[int], str] = "row {}".format

    def error(self, row: int | None, column: str | None, cause: str) -> DataError:
        """Return an error that names the place and the cause on one line."""
        place = [self.name]
        if row is not None:
            place.append(self.row_name(row))
        if column is not None:
            place.append(f"column {quoted(column)}")
        return DataError(f"{', '.join(place)}: {one_line(cause, 700)}")


def to_cell(value: object) -> Cell:
    """Return a value from a workbook or a DataFrame as a cell; dates become ISO text."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, numbers.Integral):
        whole = int(value)
        return whole if whole.bit_length() < 1024 else math.inf
    if isinstance(value, float | Decimal):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def is_filled(cell: Cell) -> bool:
    """Return whether a cell is not blank."""
    return not isinstance(cell, str) or cell[:1].isalnum() or bool(tidy(cell))


def filled(row: Iterable[Cell]) -> list[Cell]:
    """Return the cells that are not blank."""
    return [cell for cell in row if is_filled(cell)]


def shown(cell: Cell) -> str:
    """Return a cell as text, a whole number without its ".0"."""
    if isinstance(cell, str):
        return tidy(cell)
    return "" if cell is None else repr(cell).removesuffix(".0")


def why_missing(cell: Cell) -> str | None:
    """Say why a cell holds no value, if it holds none."""
    if cell is None:
        return "the formula has no stored value; recalculate the file in a spreadsheet and save it"
    text = shown(cell)
    if not text:
        return "the cell is empty; fill it in (unmerge merged cells) or delete the row"
    if text in _SPREADSHEET_ERRORS or (text.startswith("###") and not text.strip("#")):
        return f"{quoted(text)} is a spreadsheet's error, not a value; mend the cell"
    return None


_SPREADSHEET_ERRORS = frozenset(
    {"#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
)
