"""From a path or a DataFrame to a Table."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias, Union

from chancegym.core.errors import DataError
from chancegym.core.tables import limits
from chancegym.core.tables.archives import ZIP
from chancegym.core.tables.cells import Origin, Row, filled
from chancegym.core.tables.delimited import delimited_rows
from chancegym.core.tables.encoding import to_utf8
from chancegym.core.tables.files import file_name, read_bytes
from chancegym.core.tables.footer import drop_footer
from chancegym.core.tables.frames import frame_rows
from chancegym.core.tables.grid import check_shape, gather
from chancegym.core.tables.header import Header, find_header, header_at, why_missing_columns
from chancegym.core.tables.matcher import Matcher
from chancegym.core.tables.numbers import possible_values
from chancegym.core.tables.reading import add_note, current, is_frame
from chancegym.core.tables.table import Table
from chancegym.core.tables.workbook import workbook_rows

if TYPE_CHECKING:
    import pandas

TableSource: TypeAlias = Union[str, os.PathLike[str], "pandas.DataFrame"]


def read_table(
    source: TableSource, required: Iterable[str] = (), optional: Iterable[str] = ()
) -> Table:
    """Read a delimited text file, an .xlsx workbook or a DataFrame with at least one row.

    Args:
        source: A file's path or a DataFrame. A .gz file, or a .zip of one file, is unpacked.
        required: The columns that must be there. They also identify the header below any titles,
            and the sheet of a workbook.
        optional: The columns that may be there. A synonym can stand for one of these or of the
            required ones, and a near miss of an absent one is refused.

    Returns:
        The table. A column's values are checked when it is read.

    Raises:
        DataError: If the source cannot be read, is ambiguous, or lacks a required column.
    """
    required = (required,) if isinstance(required, str) else tuple(required)
    optional = (optional,) if isinstance(optional, str) else tuple(optional)
    origin, rows = _open(source, required)
    start = list(itertools.islice(rows, limits.HEADER_ROWS))
    header = _header(origin, start, required, stated=is_frame(source))
    grid, short = gather(origin, header, itertools.chain(start[header.index + 1 :], rows))
    if not grid.row_numbers:
        raise origin.error(None, None, "has a header but no rows")
    row_numbers = grid.row_numbers[:]
    drop_footer(grid)
    if dropped := [origin.row_name(number) for number in row_numbers[len(grid.row_numbers) :]]:
        add_note(f"{origin.name}: left out as a total or a remark: {', '.join(dropped)}.")
    check_shape(grid, short)
    matcher = Matcher(header.written[: len(grid.names)], origin.name)
    matcher.expect(required + optional)
    matcher.refuse_near_misses(optional)
    current().sources.append(matcher)
    return Table(grid, matcher)


def _open(source: TableSource, required: Sequence[str]) -> tuple[Origin, Iterator[Row]]:
    if is_frame(source):
        return frame_rows(source, current().frame_name(source))
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"a table is a file's path or a pandas DataFrame, not of type {type(source).__name__}"
        )
    name, content = file_name(source), read_bytes(source)
    # The content decides, as exports are often given the wrong extension.
    if content.startswith(ZIP):
        return workbook_rows(content, name, required, current().setting("sheet", source))
    encoding = current().setting("encoding", source)
    return delimited_rows(to_utf8(content, name, encoding), name, required)


def _header(origin: Origin, start: list[Row], required: Sequence[str], stated: bool) -> Header:
    if stated and (header := header_at(0, start[0], required)).width and not header.missing:
        return header
    found = find_header(start, required)
    if found is None:
        raise origin.error(None, None, "is empty")
    row = start[found.index]
    if None in row:
        cause = "a name is a formula with no stored value; type the name instead"
        raise origin.error(found.index + 1, None, cause)
    if not stated and all(map(possible_values, filled(row))):
        cause = "holds numbers where the header should be; add a row that names the columns"
        names = f" ({', '.join(required)})" if required else ""
        raise origin.error(found.index + 1, None, cause + names)
    if found.missing or not found.width:
        cause = why_missing_columns(found.missing, Matcher(found.written))
        if stated and not found.names[0]:
            cause += "; an index counts as a column only if it has a name"
        raise origin.error(None, None, cause)
    return found
