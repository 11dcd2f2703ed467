"""Gather the rows under a header into columns, refusing rows that do not fit it."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

from chancegym.core.tables import limits
from chancegym.core.tables.cells import Cell, Origin, Row, filled, is_filled, shown
from chancegym.core.tables.columns import Column
from chancegym.core.tables.header import Header
from chancegym.core.tables.names import normalize_name, quoted
from chancegym.core.tables.numbers import possible_values
from chancegym.core.tables.reading import add_note

_BLOCK_CELLS = 1 << 12
_FOOTER_ROWS = 20


@dataclass
class Grid:
    """The rows under a header that are not empty, stored by column."""

    origin: Origin
    names: tuple[str, ...]
    columns: list[Column]
    # Each row's number in the source. Its length is the table's.
    row_numbers: "array[int]"
    # The last few rows, among which a footer would be.
    last_rows: list[Row]

    def cells(self, position: int) -> list[Cell]:
        return self.columns[position].cells(len(self.row_numbers))


def gather(origin: Origin, header: Header, rows: Iterable[Row]) -> tuple[Grid, dict[int, int]]:
    """Return the rows under the header, and the first row of each length that is too short."""
    names = header.names
    if not origin.delimiter:
        # A sheet's formatting can reach far beyond its data.
        names = names[: max(position for position, name in enumerate(names) if name) + 1]
    width = len(names)
    limits.check_size(origin.name, width, limits.MAX_COLUMNS, "columns")
    grid = Grid(origin, names, [Column() for _ in range(width)], array("q"), [])
    short: dict[int, int] = {}
    block: list[Row] = []
    block_rows = max(_BLOCK_CELLS // width, 16)
    for number, row in enumerate(rows, header.index + 2):
        first = row[0] if row else ""
        plain = not isinstance(first, str) or first[:1].isalnum()
        if not plain and (not any(map(is_filled, row)) or _is_comment(row)):
            continue
        if len(row) > width:
            _check_overflow(origin, number, row, width)
            row = row[:width]
        elif len(row) < width:
            if origin.delimiter and len(row) not in short:
                short[len(row)] = number
            row = [*row, *[""] * (width - len(row))]
        grid.row_numbers.append(number)
        block.append(row)
        if len(block) >= block_rows:
            _store(grid, block)
    _store(grid, block)
    return grid, short


def check_shape(grid: Grid, short: dict[int, int]) -> None:
    """Refuse ragged rows and unnamed columns, where a number may be in the wrong column."""
    named = [position for position, name in enumerate(grid.names) if name]
    # Unnamed columns on the left are a margin, or the index that pandas and R write.
    for position in range(named[0], len(grid.names)):
        if not grid.names[position] and (index := _first_number(grid, position)) is not None:
            raise grid.origin.error(
                grid.row_numbers[index],
                None,
                f"column {position + 1} holds a number but has no name; name it or delete it",
            )
        if not grid.names[position] and any(map(is_filled, grid.cells(position))):
            add_note(f"{grid.origin.name}: column {position + 1} has no name, and was not used.")
    # Only remarks may be left off the end of a row: with a number missing, others may have moved.
    for length, number in short.items():
        cut_off = (position for position in named if position >= length)
        if number <= grid.row_numbers[-1] and any(
            grid.origin.delimiter == " " or _first_number(grid, position) is not None
            for position in cut_off
        ):
            raise grid.origin.error(
                number,
                None,
                f"has {length} of the header's {named[-1] + 1} cells; complete or delete the row",
            )
    _refuse_second_header(grid, named[:3])


def _refuse_second_header(grid: Grid, positions: list[int]) -> None:
    name = grid.names[positions[0]]
    suspects = [
        index
        for index, cell in enumerate(grid.cells(positions[0]))
        if isinstance(cell, str) and name in cell.lower() and normalize_name(cell) == name
    ]
    for position in positions[1:] if suspects else ():
        cells = grid.cells(position)
        suspects = [i for i in suspects if normalize_name(cells[i]) == grid.names[position]]
    if suspects:
        cause = "repeats the header; keep one table in a file"
        raise grid.origin.error(grid.row_numbers[suspects[0]], None, cause)


def _is_comment(row: Row) -> bool:
    first = row[0]
    return isinstance(first, str) and first.startswith("# ") and len(filled(row)) == 1


def _check_overflow(origin: Origin, number: int, row: Row, width: int) -> None:
    for cell in filled(row[width:]):
        # In a workbook nothing can shift, so words beside the table are remarks.
        if origin.delimiter or possible_values(cell):
            fix = "put quotes around a cell with a comma, or " if origin.delimiter == "," else ""
            raise origin.error(
                number,
                None,
                f"{quoted(shown(cell))} lies beyond the header's {width} columns; "
                f"{fix}name its column",
            )


def _store(grid: Grid, block: list[Row]) -> None:
    count = len(grid.row_numbers)
    limits.check_size(grid.origin.name, count, limits.MAX_ROWS, "rows")
    limits.check_size(grid.origin.name, count * len(grid.names), limits.MAX_CELLS, "cells")
    for column, cells in zip(grid.columns, zip(*block, strict=True), strict=False):
        column.extend(cells)
    grid.last_rows = (grid.last_rows + block)[-_FOOTER_ROWS:]
    block.clear()


def _first_number(grid: Grid, position: int) -> int | None:
    cells = grid.cells(position)
    return next((cells.index(cell) for cell in dict.fromkeys(cells) if possible_values(cell)), None)
