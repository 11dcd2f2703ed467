"""Read dates and times of day, and refuse an ambiguous date such as 01/02/2024."""

import datetime
import functools
import re
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from chancegym.core.tables.cells import Cell, CellError, shown, why_missing
from chancegym.core.tables.names import quoted

_CLOCK = re.compile(
    r"(?:^|,? (?:at )?|(?<=\d)t)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?"
    r"(?: ?([ap])\.? ?m\.?)?(?: ?(z|utc|gmt|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?))?$",
    re.ASCII,
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})[.日]?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DAY, _MONTH = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})"
_MONTH_NAMED = [
    re.compile(rf"{_DAY}[-/. ]*{_MONTH}[-/., ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_MONTH}[-/. ]*{_DAY}[-/., ]+(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})[-/. ]{_MONTH}[-/. ]{_DAY}"),
]
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ORDERS = frozenset({"dmy", "mdy", "ymd"})
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SECOND = 1_000_000
_EXAMPLE = "write it like 2024-02-01 or 2024-02-01 13:30"


def date_orders(cells: Iterable[Cell]) -> frozenset[str]:
    """Return the orders of day, month and year that fit a column; all, if it is not of dates."""
    orders = _ORDERS
    for text in filter(None, map(shown, cells)):
        days = _days(_split(text)[0])
        if not days:
            return _ORDERS
        orders = orders.intersection(days)
    return orders


def read_times(
    cells: list[Cell], orders_elsewhere: Callable[[], frozenset[str]]
) -> NDArray[np.datetime64]:
    """Return a column's times, settling 01/02/2024 by the column or else by the whole table."""
    clocks = np.empty(len(cells), np.int64)
    dates: list[str] = []
    first_rows: dict[str, tuple[str, int]] = {}
    first_form = None
    for index, cell in enumerate(cells):
        text = shown(cell)
        date, clock = _split(text)
        since_midnight = _microseconds(clock) if clock else 0
        if since_midnight is None or not text or not _days(date):
            raise CellError(index, why_missing(cell) or _why_no_time(text))
        form = {"date": bool(date), "time zone": bool(clock and clock[6])}
        first_form = first_form or form
        if form != first_form:
            part = next(part for part in form if form[part] != first_form[part])
            raise CellError(
                index,
                f"only one of {quoted(text)} and {quoted(shown(cells[0]))} above it has a {part}; "
                "write them alike",
            )
        clocks[index] = since_midnight
        dates.append(first_rows.setdefault(date, (date, index))[0])
    day_of = _settle(dict(first_rows.values()), orders_elsewhere)
    days = np.fromiter(map(day_of.__getitem__, dates), np.int64, len(dates))
    return (days * 86_400 * _SECOND + clocks).astype("datetime64[us]")


def has_date(cell: Cell) -> bool:
    """Return whether a time has more than its time of day."""
    return bool(_split(shown(cell))[0])


def read_days(
    cells: list[Cell], orders_elsewhere: Callable[[], frozenset[str]]
) -> NDArray[np.timedelta64]:
    """Return the days since 1970 of a column of dates, or of days numbered 1, 2 and so on."""
    distinct = list(dict.fromkeys(cells))
    if all(re.fullmatch("[0-9]{1,5}", shown(cell)) for cell in distinct):
        days = [int(shown(cell)) for cell in distinct]
    else:
        try:
            # Exports often write a date with midnight after it.
            dates: list[Cell] = [_split(shown(cell))[0] or cell for cell in distinct]
            times = read_times(dates, orders_elsewhere)
            for index, cell in enumerate(distinct):
                if not has_date(cell):
                    raise CellError(index, f"{quoted(shown(cell))} is not a date; {_EXAMPLE}")
        except CellError as error:
            raise CellError(cells.index(distinct[error.index]), error.cause) from None
        days = times.astype("M8[D]").astype(np.int64).tolist()
    day_of = dict(zip(distinct, days, strict=True))
    return np.fromiter(map(day_of.__getitem__, cells), np.int64, len(cells)).astype("m8[D]")


def _why_no_time(text: str) -> str:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        # Such a count starts in 1900 or in 1904, and does not say which.
        return f"{quoted(text)} looks like a spreadsheet's count of days; format it as a date"
    return f"{quoted(text)} is not a date or a time; {_EXAMPLE}"


def _settle(
    first_rows: dict[str, int], orders_elsewhere: Callable[[], frozenset[str]]
) -> dict[str, int]:
    """Return the day that each distinct date means, under the one order that fits them all."""
    orders = _ORDERS
    for date, index in first_rows.items():
        orders = orders.intersection(_days(date))
        if not orders:
            raise CellError(
                index, f"{quoted(date)} orders day and month unlike the dates above it; {_EXAMPLE}"
            )
    if len(orders) > 1 and any(len(_meanings(date, orders)) > 1 for date in first_rows):
        orders = orders & orders_elsewhere() or orders
    day_of = {}
    for date, index in first_rows.items():
        # No locale writes the month first with dots.
        days = _meanings(date, orders - {"mdy"} or orders if "." in date else orders)
        if len(days) > 1:
            options = " or ".join(str(np.datetime64(day, "D")) for day in days)
            raise CellError(
                index,
                f"{quoted(date)} is ambiguous, as no date in the table shows the order of day "
                f"and month; write {options}",
            )
        day_of[date] = days[0]
    return day_of


def _meanings(date: str, orders: frozenset[str]) -> list[int]:
    return sorted({_days(date)[order] for order in orders})


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """Return the date part of a text, and its time of day if it has one."""
    text = text[:100].lower()
    clock = _CLOCK.search(text)
    return (text[: clock.start()] if clock else text), clock


def _microseconds(clock: re.Match[str]) -> int | None:
    """Return the time since midnight (UTC, if it has a zone), or None if there is no such time."""
    hours, minutes, seconds = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    fraction, half, zone = clock[4], clock[5], clock[6]
    if minutes > 59 or seconds > 59 or (hours, minutes, seconds) > (24, 0, 0):
        return None
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half == "p")
    if zone and zone[0] in "+-":
        offset = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
        minutes -= offset if zone[0] == "+" else -offset
    total = (3600 * hours + 60 * minutes + seconds) * _SECOND
    return total + int(fraction.ljust(6, "0")[:6]) if fraction else total


@functools.lru_cache(maxsize=1 << 14)
def _days(date: str) -> dict[str, int]:
    """Return the days since 1970 that a date means, under each order in which it is a date."""
    if not date:
        return dict.fromkeys(_ORDERS, 0)
    days = {}
    for order, (year, month, day) in _fields(_WEEKDAY.sub("", date)).items():
        # Two-digit years as in POSIX: 69 is 1969 and 68 is 2068.
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        try:
            days[order] = datetime.date(century + int(year), int(month), int(day)).toordinal()
        except ValueError:
            continue
    return {order: day - _EPOCH for order, day in days.items()}


def _fields(date: str) -> dict[str, tuple[str, str, str]]:
    """Return the year, month and day under each order that the date's form allows."""
    if parts := _YEAR_FIRST.fullmatch(date):
        return dict.fromkeys(_ORDERS, (parts[1], parts[2] or parts[4], parts[3] or parts[5]))
    if parts := _YEAR_LAST.fullmatch(date):
        first, separator, second, last = parts.groups()
        fields = {"dmy": (last, second, first), "mdy": (last, first, second)}
        if separator == "-" and len(first) == len(last) == 2:
            fields["ymd"] = (first, second, last)
        return fields
    for pattern in _MONTH_NAMED:
        if parts := pattern.fullmatch(date):
            for month, name in enumerate(_MONTHS, 1):
                if name.startswith(parts["month"]):
                    return dict.fromkeys(_ORDERS, (parts["year"], str(month), parts["day"]))
    return {}
