"""Solomon's layout: six lines that state the fleet, then a row for each node."""

import re

import numpy as np

from chancegym.core.errors import DataError
from chancegym.envs.routing.sites import MAX_VEHICLES, Sites, check_size, straight_lines

_HEADINGS = ("", "VEHICLE", "NUMBER", "", "CUSTOMER", "CUST")
_WHOLE, _SIGNED = " [0-9]{1,12}", " -?[0-9]{1,12}"


def read_solomon(name: str, text: str) -> Sites:
    """Return the depot and the customers of a file in Solomon's layout."""
    numbered = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, words) for number, words in numbered if words and words[0][0] != "#"]

    def error(index: int, cause: str) -> DataError:
        return DataError(f"{name}, line {lines[index][0]}: {cause}")

    def numbers(index: int, pattern: str, rule: str) -> list[int]:
        if not re.fullmatch(pattern, " " + " ".join(lines[index][1])):
            raise error(index, rule)
        return list(map(int, lines[index][1]))

    for index, heading in enumerate(_HEADINGS[: len(lines)]):
        if not lines[index][1][0].upper().startswith(heading):
            raise error(index, f"in a Solomon file, this line must begin with {heading}")
    check_size(name, max(len(lines) - len(_HEADINGS) - 1, 0))
    n_vehicles, capacity = numbers(3, _WHOLE * 2, "NUMBER and CAPACITY must be 2 whole numbers")
    if not (1 <= n_vehicles <= MAX_VEHICLES and capacity):
        raise error(3, f"NUMBER must be from 1 to {MAX_VEHICLES}, and CAPACITY 1 or more")

    rows = []
    for node, index in enumerate(range(len(_HEADINGS), len(lines))):
        rule = "a customer's row must be 7 whole numbers, of which only x and y may be negative"
        number, *row = numbers(index, _WHOLE + _SIGNED * 2 + _WHOLE * 4, rule)
        if number != node:
            raise error(index, f"found customer {number}, not {node}")
        if row[3] > row[4]:
            raise error(index, "the window ends before it begins")
        rows.append(row)
    table = np.array(rows, dtype=np.float64)
    demand, ready, due, service = table[:, 2:].T
    return Sites(
        name=name,
        labels=tuple(range(len(table))),
        places=table[:, :2],
        distance=straight_lines(table[:, :2]),
        rounding="tenths",
        demand=demand,
        service=service,
        ready=ready,
        due=due,
        capacity=float(capacity),
        n_vehicles=n_vehicles,
    )
