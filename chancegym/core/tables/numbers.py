"""Read numbers however a locale writes them, and refuse an ambiguous one such as 1,234."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.tables.cells import Cell, CellError, shown, why_missing
from chancegym.core.tables.names import quoted

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN_CHARACTERS = b"0123456789eE+-., "
_DOUBTFUL = re.compile(r" *[+-]?[1-9][0-9]{0,2}[.,][0-9]{3} *")
_LOOK_ALIKES = str.maketrans("−–’０１２３４５６７８９．，－＋％", "--'0123456789.,-+%")
_CURRENCY = (
    r"(?:(?:US|[ACR])?[$€£¥￥₹₩₽₺₪₫฿]"
    r"|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|[SDN][EKO]K|PLN|kr\.?|zł|Kč)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_CURRENCY}?) ?(?P<inner>[+-]?)(?P<open>\(?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?:[eE](?P<power>[+-]?[0-9]{1,4}))?"
    rf"(?P<close>\)?)(?P<trailing>-?) ?(?P<after>%|{_CURRENCY}?)"
)
# The accounting format shows zero as a dash beside the currency.
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} ?-|- ?{_CURRENCY}")
# By decimal mark: plain digits, groups of three, or India's groups of two and then three.
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])[0-9]{{3}}"
        rf"(?:(?P=group)[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}(?!,))(?:[{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, other in _OTHER_MARK.items()
}


@dataclass
class Numbers:
    """A column's values, and what it shows about the decimal mark."""

    values: Floats
    # For each mark, the first cell that only makes sense with it as the decimal mark.
    proofs: dict[str, int] = field(default_factory=dict)
    # For each mark, the cells like 1,234. `values` has them as decimal fractions.
    doubts: dict[str, list[int]] = field(default_factory=dict)


def scan_numbers(cells: list[Cell]) -> Numbers:
    """Read every cell of a column, or raise CellError at the first that is no finite number."""
    numbers = _scan_plain(cells) or _scan_each(cells)
    for index in np.flatnonzero(~np.isfinite(numbers.values))[:1]:
        raise CellError(int(index), f"{quoted(shown(cells[index]))} is not a finite number")
    if len(numbers.proofs) == 2:
        first, second = sorted(numbers.proofs.values())
        raise CellError(
            second,
            f"{quoted(shown(cells[second]))} and {quoted(shown(cells[first]))} above it "
            "have different decimal marks; use one in the whole column",
        )
    return numbers


def read_numbers(
    cells: list[Cell], marks_elsewhere: Callable[[], set[str]], point_by_default: bool, whole: bool
) -> Floats:
    """Return a column's values, settling 1,234 by the column or else by the rest of the table.

    Where nothing shows the decimal mark, 1,200 is 1200 in a column of `whole` numbers.
    """
    numbers = scan_numbers(cells)
    for mark, indices in numbers.doubts.items():
        marks = set(numbers.proofs)
        if not marks:
            marks = marks_elsewhere() | ({"."} if point_by_default and mark == "." else set())
        # A column all like 5,000 may show three decimals, unless commas separate the cells too.
        padded = len(indices) == len(cells) and not (numbers.values % 1).any()
        if whole and len(marks) != 1 and (not padded or (point_by_default and mark == ",")):
            marks = {_OTHER_MARK[mark]}
        if len(marks) != 1:
            text = shown(cells[indices[0]])
            fraction = re.sub("[.,][0-9]{3}", r"\g<0>0", text)
            raise CellError(
                indices[0],
                f"{quoted(text)} is ambiguous, as its mark may separate thousands or decimals; "
                f"write {quoted(text.replace(mark, ''))} or {quoted(fraction)}, or save as .xlsx",
            )
        if mark not in marks:
            for index in indices:
                numbers.values[index] = _readings(shown(cells[index]))[0][_OTHER_MARK[mark]]
    return numbers.values


def possible_values(cell: Cell) -> list[float]:
    """Return what one cell may mean as a number: nothing, one value or two."""
    if isinstance(cell, int | float):
        return [cell]
    return list(_readings(shown(cell))[0].values())


def _scan_plain(cells: list[Any]) -> Numbers | None:
    """Read at full speed a column of stored numbers, or of bare digits with one kind of mark."""
    kinds = set(map(type, cells))
    if kinds <= {int, float}:
        return Numbers(np.array(cells, dtype=np.float64))
    if kinds != {str}:
        return None
    text = "".join(cells)
    marks = [mark for mark in _OTHER_MARK if mark in text]
    if len(marks) > 1 or not text.isascii() or text.encode().translate(None, _PLAIN_CHARACTERS):
        return None
    pointed = (cell.replace(",", ".") for cell in cells) if "," in marks else cells
    try:
        numbers = Numbers(np.fromiter(map(float, pointed), np.float64, len(cells)))
    except ValueError:
        return None
    for mark in marks:
        sure = (i for i, cell in enumerate(cells) if mark in cell and not _DOUBTFUL.fullmatch(cell))
        if (proof := next(sure, None)) is not None:
            numbers.proofs[mark] = proof
        else:
            numbers.doubts[mark] = [i for i, cell in enumerate(cells) if mark in cell]
    return numbers


def _scan_each(cells: list[Cell]) -> Numbers:
    numbers = Numbers(np.empty(len(cells)))
    first_currency = ""
    for index, cell in enumerate(cells):
        if isinstance(cell, int | float):
            numbers.values[index] = cell
            continue
        text = shown(cell)
        readings, currency = _readings(text)
        if not readings:
            raise CellError(index, why_missing(cell) or _why_no_number(text))
        first_currency = first_currency or currency
        if currency and currency != first_currency:
            raise CellError(
                index, f"{quoted(text)} is not in {first_currency}, as above; use one currency"
            )
        mark = next(iter(readings))
        if len(readings) == 1:
            numbers.proofs.setdefault(mark, index)
        elif readings["."] != readings[","]:
            mark = min(readings, key=lambda candidate: abs(readings[candidate]))
            numbers.doubts.setdefault(mark, []).append(index)
        numbers.values[index] = readings[mark]
    return numbers


def _readings(text: str) -> tuple[dict[str, float], str]:
    """Return a text's value under each decimal mark that fits it, and its currency."""
    if len(text) > 400:
        return {}, ""
    if not text.isascii():
        text = text.translate(_LOOK_ALIKES)
    text = text.removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _DRESSED.fullmatch(text[1:-1] if bracketed else text)
    if parts is None:
        return dict.fromkeys(_OTHER_MARK, 0.0) if _ACCOUNTING_ZERO.fullmatch(text) else {}, ""
    sign = parts["sign"] + parts["inner"] + parts["trailing"]
    sign += "-" * (bracketed + len(parts["open"]))
    if len(sign) > 1 or len(parts["open"]) != len(parts["close"]):
        return {}, ""
    percent = parts["after"] == "%"
    power = int(parts["power"] or 0) - 2 * percent
    readings = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(parts["digits"])
        if digits is None or not (digits["whole"] or digits["fraction"]):
            continue
        whole = "".join(filter(str.isdigit, digits["whole"]))
        if parts["power"] is None or whole == digits["whole"]:
            readings[mark] = float(f"{sign}{whole}.{digits['fraction'] or 0}e{power}")
    return readings, parts["before"] + ("" if percent else parts["after"])


def _why_no_number(text: str) -> str:
    if text.startswith("="):
        return f"{quoted(text)} is a formula; save its value instead"
    if re.fullmatch(r"[+-]?(nan|inf|infinity|∞)", text, re.IGNORECASE):
        return f"{quoted(text)} is not a finite number"
    return f"{quoted(text)} is not a number; write one like 12.5, with no unit or remark"
