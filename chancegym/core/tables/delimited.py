"""Split delimited text into rows."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from chancegym.core.tables import limits
from chancegym.core.tables.cells import Origin, Row
from chancegym.core.tables.header import find_header

_DELIMITERS = ";\t,| "
# Excel's way to state the delimiter, on the first line.
_DECLARED = re.compile(rb'"?sep=([;\t,|])"?[;\t,|]*[\r\n]', re.IGNORECASE)
_SAMPLE_BYTES = 1 << 20
_QUOTE_FIX = 'close the quote, and write a quote inside a quoted cell as ""'


def delimited_rows(
    content: bytes, name: str, required: Sequence[str]
) -> tuple[Origin, Iterator[Row]]:
    """Return the rows of UTF-8 text, empty ones too, so that they count as in a spreadsheet."""
    declared = _DECLARED.match(content)
    delimiter = declared[1].decode() if declared else _detect(content, required)
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.check_size(name, lines, limits.MAX_ROWS + limits.HEADER_ROWS, "rows")
    limits.check_size(name, lines + content.count(delimiter.encode()), limits.MAX_CELLS, "cells")
    origin = Origin(name, delimiter, point_by_default=delimiter == ",")
    rows = _checked_rows(content, origin, delimiter)
    return origin, itertools.chain([[]], itertools.islice(rows, 1, None)) if declared else rows


def _lines(content: bytes) -> io.TextIOWrapper:
    # A sample may end in the middle of a character.
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", "ignore", newline="")


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        # Padding, and the mark of a comment that NumPy puts before the header, are no cells.
        lines = (re.sub("^# +", "#", line.strip()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _detect(content: bytes, required: Sequence[str]) -> str:
    """Return the delimiter that gives the best header, and rows that fit it."""
    sample = content[:_SAMPLE_BYTES]
    if not sample.strip(_DELIMITERS.encode() + b"\r\n"):
        return ","
    scores = {}
    for delimiter in _DELIMITERS:
        if delimiter != ";" and delimiter.encode() not in sample:
            continue
        rows: list[Row] = []
        reader = _split(_lines(sample), delimiter)
        with contextlib.suppress(csv.Error):
            rows.extend(itertools.islice(reader, limits.HEADER_ROWS))
        header = find_header(rows, required)
        if header is None:
            continue
        fitting = sum(len(row) == len(header.names) for row in rows[header.index :])
        if delimiter != " ":
            found = (-len(header.missing), header.exact)
            scores[delimiter] = (*found, header.width > 1, fitting, header.width)
        elif len(required) > 1 and not header.missing and fitting > 1:
            # Names and titles hold spaces too, so spaces lose every tie.
            scores[delimiter] = (0, -1, False, 0, 0)
    # A single column comes out as ";", which keeps its decimal commas whole.
    return max(scores, key=scores.__getitem__, default=";")


def _checked_rows(content: bytes, origin: Origin, delimiter: str) -> Iterator[Row]:
    lines: list[str] = []

    def remembered() -> Iterator[str]:
        for line in _lines(content):
            lines.append(line)
            yield line

    number = 0
    try:
        for number, row in enumerate(_split(remembered(), delimiter), 1):
            if len(row) > limits.MAX_COLUMNS:
                limits.check_size(origin.name, len(row), limits.MAX_COLUMNS, "columns")
            if len(lines) > 1 and _swallows_rows(lines, row, delimiter):
                raise origin.error(number, None, f"a quote runs into the next rows; {_QUOTE_FIX}")
            lines.clear()
            yield row
    except csv.Error:
        limit = csv.field_size_limit()
        cause = f"a cell is longer than the limit of {limit:,} characters; {_QUOTE_FIX}"
        raise origin.error(number + 1, None, cause) from None


def _swallows_rows(lines: list[str], row: list[str], delimiter: str) -> bool:
    """Whether a row of several lines comes from a stray quote, not from a line break in a cell."""
    unpadded = (re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', line) for line in lines)
    try:
        list(_split(unpadded, delimiter, strict=True))
    except csv.Error:
        return True
    # Two ditto marks make a well-formed cell of everything between them.
    return any(cell.startswith((delimiter, "\r", "\n")) and delimiter in cell for cell in row)
