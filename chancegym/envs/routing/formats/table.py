"""A table with a row for each customer, and perhaps one for the depot."""

import re
from typing import Any

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Floats
from chancegym.core.tables import Table, TableSource, add_note, quoted, read_table
from chancegym.envs.routing.sites import LARGEST, Sites, check_size, straight_lines

_DEFAULTS = {"demand": 1, "service": 0, "ready": 0, "due": np.inf, "request_time": 0}
_NAMES = ("name", "customer", "id", "customer_name", "customer_id")
_KINDS = ("kind", "type", "role", "node_type")
_FLAGS = ("depot", "is_depot")
_WORD_DEPOT = re.compile(r"(?<![a-z])d[eé]p[oô]t(?![a-z])", re.IGNORECASE)


def read_customers(source: TableSource, depot: Any) -> Sites:
    """Return a table's depot and customers. `depot` is its place, if the table has no such row."""
    table = read_table(source, required=("x", "y"), optional=tuple(_DEFAULTS))
    table.check_units("x", "y")
    table.check_units("service", "ready", "due", "request_time")
    places = np.column_stack([table.numbers(axis, None, -LARGEST, LARGEST) for axis in "xy"])
    columns = {name: table.numbers(name, value, 0, LARGEST) for name, value in _DEFAULTS.items()}
    if (closed := columns["ready"] > columns["due"]).any():
        row = int(closed.argmax())
        raise table.error(row, "due", f"{columns['due'][row]:g} is before the ready time")
    rows, names = np.column_stack([places, *columns.values()]), _names(table)

    at = _marked_depot(table)
    if at is None and depot is None:
        at = _likely_depot(table, columns["demand"])
    if at is None:
        rows = np.vstack([[*_depot_place(table, places, depot), 0, 0, 0, np.inf, 0], rows])
    else:
        options.check_unused({"depot": depot}, ["depot"], f"{table.name} has a row for the depot")
        rows = rows[np.r_[at, :at, at + 1 : len(rows)]]
        rows[0, 2] *= "demand" in table
        del names[at]
    check_size(table.name, len(rows) - 1)
    demand, service, ready, due, request_time = rows[:, 2:].T
    return Sites(
        name=table.name,
        labels=("depot", *(name or number for number, name in enumerate(names, 1))),
        places=rows[:, :2],
        distance=straight_lines(rows[:, :2]),
        rounding="none",
        demand=demand,
        service=service,
        ready=ready,
        due=due,
        request_time=request_time if "request_time" in table else None,
    )


def _names(table: Table) -> list[str]:
    for column in _NAMES:
        if column in table:
            table.mark_used(column)
            return list(table.texts(column))
    return [""] * len(table)


def _marked_depot(table: Table) -> int | None:
    """Return the row whose name or kind is "depot", or whose column `depot` says yes."""
    for column in (*_NAMES, *_KINDS, *_FLAGS):
        texts = [text.lower() for text in table.texts(column)] if column in table else []
        marks = ("1", "true", "yes") if column in _FLAGS else ("depot",)
        rows = [row for row, text in enumerate(texts) if text in marks]
        # A column `depot` with several ones says which depot serves each customer.
        if len(rows) > 1 and column != "depot":
            raise table.error(rows[1], column, "is a second depot; there can be only one")
        if len(rows) == 1:
            table.mark_used(column)
            return rows[0]
    return None


def _likely_depot(table: Table, demand: Floats) -> int | None:
    """Return a row with no demand that alone speaks of a depot, or that alone has none."""
    no_demand = demand == 0 if "demand" in table else np.ones(len(table), dtype=bool)
    for column in table.columns if len(table) > 1 else ():
        texts = table.texts(column)
        rows = [row for row, text in enumerate(texts) if _WORD_DEPOT.search(text)]
        if len(rows) == 1 and no_demand[rows[0]]:
            table.mark_used(column)
            return _take(table, rows[0], f"the row with {quoted(texts[rows[0]])}")
    if len(table) > 1 and demand[0] == 0 and demand[1:].all():
        return _take(table, 0, "the first row, which alone has no demand,")
    return None


def _take(table: Table, row: int, which: str) -> int:
    add_note(f"{table.name}: {which} is taken as the depot; give depot=[x, y] if it is not.")
    return row


def _depot_place(table: Table, places: Floats, depot: Any) -> Floats:
    if depot is not None:
        return options.numbers("depot", depot, 2, -LARGEST, LARGEST)
    centre: Floats = places.mean(axis=0)
    add_note(
        f"{table.name} names no depot, so one is put at the customers' mean, ({centre[0]:g}, "
        f'{centre[1]:g}); to choose it, name a row "depot" or give depot=[x, y].'
    )
    return centre
