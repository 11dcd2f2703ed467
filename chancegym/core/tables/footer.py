"""Tell totals and notes under a table from its data."""

import math
import re

from chancegym.core.tables.cells import Cell, CellError, Row, filled, is_filled, shown
from chancegym.core.tables.grid import Grid
from chancegym.core.tables.names import quoted
from chancegym.core.tables.numbers import possible_values, scan_numbers

_TOTAL = re.compile(
    r"\s*((grand |sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|ergebnis|total g[ée]n[ée]ral"
    r"|totale|totaal|somme|suma|summa|razem|celkem|итого|всего|合計|合计|总计|합계)"
    r"( ?\(.*\))?[\s:]*",
    re.IGNORECASE,
)
_SUBTOTAL = re.compile(r"total .+|.+ totals?:?", re.IGNORECASE)
_AVERAGE = re.compile(r"(average|avg|mean|mittelwert|moyenne):?", re.IGNORECASE)
_NOTE = re.compile(
    r"[*†©]|(source|notes?|generated|exported|printed|created|end of|page)\b.*[ :]"
    r"|\(?\d+ (row|record)",
    re.IGNORECASE,
)


def drop_footer(grid: Grid) -> None:
    """Drop closing notes and a row of totals that adds up; refuse other rows of totals."""
    if len(grid.names) < 2 or not grid.row_numbers:
        return
    tail = grid.last_rows
    while len(tail) > 1 and _is_note(grid, tail):
        tail.pop()
        grid.row_numbers.pop()
    if len(grid.row_numbers) > 1:
        _drop_totals(grid, tail[-1])
    _refuse_inner_totals(grid)


def _after_gap(grid: Grid, back: int = 1) -> bool:
    """Whether empty rows set off this row (counted from the end), but not the first rows."""
    numbers = grid.row_numbers
    usual = numbers[1] - numbers[0] if len(numbers) > back + 1 else 1
    return numbers[-back] - numbers[-back - 1] > usual


def _is_note(grid: Grid, tail: list[Row]) -> bool:
    """Whether the last row is a lone remark, rather than a record with only its name filled in."""
    lone = 0
    while lone < len(tail) - 1 and _is_lone_text(tail[-1 - lone]):
        lone += 1
    if not lone or len(filled(tail[-1 - lone])) < 2:
        return False
    text = shown(filled(tail[-1])[0])
    set_off = any(_after_gap(grid, back) for back in range(1, lone + 1))
    return bool(_NOTE.match(text)) or ": " in text or (set_off and " " in text)


def _is_lone_text(row: Row) -> bool:
    cells = filled(row)
    return len(cells) == 1 and isinstance(cells[0], str) and not possible_values(cells[0])


def _drop_totals(grid: Grid, row: Row) -> None:
    words = [shown(cell) for cell in filled(row) if not possible_values(cell)]
    label = words[0] if words else ""
    above = len(grid.row_numbers) - 1
    if _TOTAL.fullmatch(label):
        # With other words and no sum beside it, "Total" may be a customer's name.
        if _summarizes(grid, row, 1, at_least=int(len(words) > 1)):
            grid.row_numbers.pop()
            return
        cause = f"{quoted(label)} is not the sum of the rows above; delete or rename the row"
        raise grid.origin.error(grid.row_numbers[-1], None, cause)
    if _AVERAGE.fullmatch(label):
        suspect = above >= 3 and _summarizes(grid, row, above, at_least=1)
    elif _SUBTOTAL.fullmatch(label) or (not label and (_after_gap(grid) or not is_filled(row[0]))):
        suspect = above >= 2 and _summarizes(grid, row, 1, at_least=1)
    else:
        # Nothing marks the row, and in a short or narrow table a sum can be chance.
        suspect = above >= 4 and _summarizes(grid, row, 1, at_least=2)
    if suspect:
        cause = "looks like a summary of the rows above; delete it, or move it up if it is data"
        raise grid.origin.error(grid.row_numbers[-1], None, cause)


def _summarizes(grid: Grid, row: Row, divisor: int, at_least: int) -> bool:
    """Whether the last row has enough numbers, each its column's sum divided by `divisor`."""
    claims = {
        position: values
        for position, cell in enumerate(row)
        if grid.names[position] and any(values := possible_values(cell))
    }
    # A total is shown rounded, and may have been taken before its terms were.
    return len(claims) >= at_least and all(
        any(
            math.isclose(value, total / divisor, rel_tol=5e-3)
            for total in _possible_sums(grid.cells(position)[:-1])
            for value in values
        )
        for position, values in claims.items()
    )


def _possible_sums(cells: list[Cell]) -> list[float]:
    """Return a column's sum with cells like 1,234 read as fractions, and read as thousands."""
    try:
        numbers = scan_numbers([cell for cell in cells if cell != ""])
    except CellError:
        return []
    total = sum(numbers.values.tolist())
    doubtful = (sum(numbers.values[indices].tolist()) for indices in numbers.doubts.values())
    return [total, *(total + 999 * part for part in doubtful)]


def _refuse_inner_totals(grid: Grid) -> None:
    first_named = next(position for position, name in enumerate(grid.names) if name)
    for cells in map(grid.cells, range(first_named + 1)):
        for index, cell in enumerate(cells):
            if isinstance(cell, str) and not cell[:1].isdigit() and _TOTAL.fullmatch(cell):
                cause = f"{quoted(shown(cell))} looks like a row of totals; delete or rename it"
                raise grid.origin.error(grid.row_numbers[index], None, cause)
