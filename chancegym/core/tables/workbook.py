"""Read the rows of the one sheet of an .xlsx workbook that holds the table."""

import contextlib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from chancegym.core.errors import DataError
from chancegym.core.tables import limits
from chancegym.core.tables.cells import Cell, Origin, Row, to_cell
from chancegym.core.tables.header import find_header
from chancegym.core.tables.names import listed, normalize_name, quoted

_FORMULA = re.compile(rb"[<:]f[ >/]")
_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_SAVE_AS_CSV = "save the sheet as CSV"


def workbook_rows(
    content: bytes, name: str, required: Sequence[str], sheet: str | int | None
) -> tuple[Origin, Iterator[Row]]:
    """Return the rows of `sheet`, or else of the visible sheet that has the required columns."""
    with _as_data_error(name):
        has_formulas, uncalculated = _inspect(content, name)
        book = _open(content, values=True)
        title = _choose_sheet(book, name, required) if sheet is None else _title(book, name, sheet)
        formulas = _open(content, values=False)[title] if has_formulas else None
    if len(book.sheetnames) > 1:
        name = f"{name}, sheet {quoted(title)}"
    return Origin(name), _rows(name, book[title], formulas, uncalculated)


@contextlib.contextmanager
def _as_data_error(name: str) -> Iterator[None]:
    """Catch everything, as zipfile, the XML parser and openpyxl each fail in many ways."""
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"{name}: is damaged, or is not an .xlsx workbook; save it again as .xlsx or CSV"
        ) from error


def _inspect(content: bytes, name: str) -> tuple[bool, bool]:
    """Check the size; return whether there are formulas, and whether none was ever calculated."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than the size that an entry declares.
        size = sum(entry.file_size for entry in archive.infolist())
        limits.check_size(name, size, limits.MAX_UNZIPPED_BYTES, "bytes unzipped", _SAVE_AS_CSV)
        parts = [part for part in archive.namelist() if part.endswith(".xml")]
        return (
            any(_FORMULA.search(archive.read(part)) for part in parts if "sheet" in part),
            any(_NOT_CALCULATED.search(archive.read(part)) for part in parts if "workbook" in part),
        )


def _open(content: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=values, keep_links=False
    )
    for sheet in book.worksheets:
        # Some programs state too small a size, and rows beyond it would be lost.
        sheet.reset_dimensions()
    return book


def _title(book: Any, name: str, sheet: str | int) -> str:
    """Return the title of the sheet that has this name, or else this position."""
    titles: list[str] = [worksheet.title for worksheet in book.worksheets]
    for title in titles:
        if normalize_name(title) == normalize_name(sheet):
            return title
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    raise DataError(f"{name}: has no sheet {quoted(sheet)}; the sheets are {listed(titles)}")


def _choose_sheet(book: Any, name: str, required: Sequence[str]) -> str:
    scores = {}
    for sheet in book.worksheets:
        start = itertools.islice(sheet.iter_rows(values_only=True), limits.HEADER_ROWS)
        if header := find_header([list(map(to_cell, row)) for row in start], required):
            visible = sheet.sheet_state == "visible"
            scores[sheet.title] = (visible, -len(header.missing), header.exact, header.width > 1)
    if not scores:
        raise DataError(f"{name}: is empty")
    best = max(scores.values())
    titles = [title for title in scores if scores[title] == best]
    if len(titles) > 1 and best[1] == 0:
        raise DataError(
            f"{name}: the sheets {listed(titles)} could each be the table; "
            "choose one with sheet=, or hide or delete the others"
        )
    return titles[0]


def _rows(name: str, sheet: Any, formulas: Any, uncalculated: bool) -> Iterator[Row]:
    sources = formulas.iter_rows() if formulas else itertools.repeat(())
    pairs = zip(sheet.iter_rows(), sources, strict=False)
    rows = cells = 0
    while True:
        # In blocks, so that the warning filter is never left in force for the caller.
        with _as_data_error(name):
            block = [_row(*pair, uncalculated) for pair in itertools.islice(pairs, 100)]
        if not block:
            return
        rows, cells = rows + len(block), cells + sum(map(len, block))
        limits.check_size(name, rows, limits.MAX_ROWS, "rows")
        limits.check_size(name, cells, limits.MAX_CELLS, "cells", _SAVE_AS_CSV)
        yield from block


def _row(stored: Sequence[Any], sources: Sequence[Any], uncalculated: bool) -> Row:
    row: list[Cell] = [to_cell(cell.value) for cell in stored]
    for position, (cell, source) in enumerate(zip(stored, sources, strict=False)):
        # Libraries that write formulas store nothing or 0 for them; "str" is an empty result.
        unstored = cell.value is None and cell.data_type != "str"
        if source.data_type == "f" and (unstored or (uncalculated and cell.value == 0)):
            row[position] = None
    return row
