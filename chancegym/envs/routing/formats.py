"""Users' customers: a VRPLIB file, a Solomon file or a table."""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.extras import require
from chancegym.core.tables import Table, TableSource, quoted, read_table, read_text
from chancegym.core.tables.lookalikes import refuse_lookalikes
from chancegym.envs.routing.node_order import in_node_order
from chancegym.envs.routing.sites import (
    LARGEST,
    MAX_VEHICLES,
    Sites,
    check_size,
    classical_scaling,
    straight_lines,
)

_EDGE_WEIGHTS = {"EUC_2D": "nearest", "FLOOR_2D": "down", "CEIL_2D": "up", "EXPLICIT": "none"}
_KEYWORDS = {
    *("name", "comment", "type", "dimension", "capacity", "vehicles", "distance", "depot"),
    *("node_coord", "node_coord_type", "display_data", "display_data_type", "demand"),
    *("edge_weight", "edge_weight_type", "edge_weight_format", "service_time", "time_window"),
}
_COLUMNS = {
    "name": ("name", "customer", "id"),
    "demand": ("demand",),
    "service": ("service", "service_time", "service_duration"),
    "ready": ("ready", "ready_time", "earliest", "tw_early", "tw_start"),
    "due": ("due", "due_time", "due_date", "latest", "tw_late", "tw_end"),
    "request_time": ("request_time", "release_time"),
}
_NEAR_MISSES = {
    "demand": ("quantity", "qty"),
    "ready": ("window_start", "time_window_start"),
    "due": ("deadline", "window_end", "time_window_end"),
}
_PLURAL_OR_UNIT = r"s?(_(kg|t|s|sec|seconds|min|mins|minutes|h|hours))?"
# Open routes, several trips, split deliveries, pickups or backhauls.
_OTHER_PROBLEM = re.compile(r"^(C?OVRP|OCVRP|MTVRP|SDVRP|PDP)|VRP(B|S?PD)")


def read_sites(source: TableSource, depot: Any) -> Sites:
    """Read any of the formats, told apart by content. `depot` places the depot of a table."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() != ".xlsx":
        text = read_text(source)
        for mark, read in (
            (r"^[ \t]*(DIMENSION[ \t]*:|[A-Z_]+_SECTION\b)", _read_vrplib),
            (r"^[ \t]*VEHICLE[ \t\r]*$", _read_solomon),
        ):
            if re.search(mark, text, re.MULTILINE):
                options.check_unused({"depot": depot}, ["depot"], "the file has its own depot")
                return read(Path(source).name, text)
    return _read_table(read_table(source, required=("x", "y")), depot)


class _ParsedFile:
    """What vrplib found in a file. It checks little, so each entry is checked as it is taken."""

    def __init__(self, name: str, text: str, parse: Callable[..., Any], kind: str) -> None:
        self.name = name
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.entries: dict[str, Any] = parse(text, compute_edge_weights=False)
        except (ValueError, RuntimeError, TypeError, IndexError, OverflowError) as error:
            raise DataError(f"{name} is not a {kind} file: {quoted(str(error))}") from None

    def error(self, key: str, cause: str) -> DataError:
        return DataError(f"{self.name}, {key.upper()}: {cause}")

    def numbers(self, key: str, shape: tuple[int, ...] = (), low: float = 0.0) -> Floats:
        if key not in self.entries:
            raise self.error(key, "it is missing")
        size = " × ".join(map(str, shape)) + " numbers" if shape else "one number"
        try:
            values = np.array(self.entries[key], dtype=np.float64)
        except (ValueError, OverflowError):
            raise self.error(key, f"it has text or uneven rows; it must hold {size}") from None
        if values.shape != shape:
            raise self.error(key, f"it holds {values.size:,} numbers; it must hold {size}")
        wrong = np.argwhere(~np.atleast_1d((values >= low) & (values <= LARGEST)))
        if len(wrong):
            row = f" in row {wrong[0][0] + 1}" if shape else ""
            value = np.atleast_1d(values)[tuple(wrong[0])]
            raise self.error(key, f"{value:g}{row} is not from {low:g} to {LARGEST:g}")
        return values

    def count(self, key: str, most: float) -> int:
        value = float(self.numbers(key, low=1))
        if value % 1 or value > most:
            raise self.error(key, f"{value:g} is not a whole number from 1 to {most:g}")
        return int(value)

    def windows(self, n_nodes: int) -> Floats:
        windows = self.numbers("time_window", (n_nodes, 2))
        closed = np.flatnonzero(windows[:, 0] > windows[:, 1])
        if len(closed):
            raise self.error("time_window", f"row {closed[0] + 1} ends before it begins")
        return windows


def _read_solomon(name: str, text: str) -> Sites:
    # vrplib reads whatever is not a whole number as -1, which is a valid coordinate.
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1)]
    rows = [(number, words) for number, words in lines if words and words[0][0] != "#"][6:]
    for index, (number, words) in enumerate(rows):
        if not re.fullmatch(r"[0-9]{1,12}( -?[0-9]{1,12}){6}", " ".join(words)):
            raise DataError(f"{name}, line {number}: a customer's row must be 7 whole numbers")
        if int(words[0]) != index:
            raise DataError(f"{name}, line {number}: found customer {words[0]}, not {index}")
    check_size(name, max(len(rows) - 1, 0))
    file = _ParsedFile(name, text, require("vrplib", "routing").parse.parse_solomon, "Solomon")
    places = file.numbers("node_coord", (len(rows), 2), -LARGEST)
    ready, due = file.windows(len(rows)).T
    return Sites(
        name=name,
        places=places,
        distance=straight_lines(places),
        rounding="tenths",
        demand=file.numbers("demand", (len(rows),)),
        service=file.numbers("service_time", (len(rows),)),
        ready=ready,
        due=due,
        capacity=float(file.numbers("capacity", low=1)),
        n_vehicles=file.count("vehicles", MAX_VEHICLES),
    )


def _read_vrplib(name: str, text: str) -> Sites:
    parse = require("vrplib", "routing").parse.parse_vrplib
    file = _ParsedFile(name, in_node_order(name, text), parse, "VRPLIB")
    entries = file.entries
    if _OTHER_PROBLEM.search(kind := str(entries.get("type", "")).upper()):
        raise file.error("type", f"{quoted(kind)} is not supported; only CVRP and VRPTW are")
    if unknown := entries.keys() - _KEYWORDS:
        raise DataError(
            f"{name}: {quoted(min(unknown).upper())} is not supported; "
            "only one depot, equal vehicles, demands, service times and time windows are"
        )
    n_nodes = file.count("dimension", LARGEST)
    check_size(name, n_nodes - 1)
    places, distance, rounding = _geometry(file, n_nodes)
    service = np.zeros(n_nodes)
    if "service_time" in entries:
        one_for_all = isinstance(entries["service_time"], int | float)
        service += file.numbers("service_time", () if one_for_all else (n_nodes,))
    windows = file.windows(n_nodes) if "time_window" in entries else [[0, np.inf]] * n_nodes
    demand = file.numbers("demand", (n_nodes,))

    depot = _depot(file, text, n_nodes)
    order = np.r_[depot, :depot, depot + 1 : n_nodes]
    ready, due = np.array(windows)[order].T
    if "distance" in entries:
        # DISTANCE limits a route's driving and service together, as a closing time does.
        due[0] = min(due[0], ready[0] + float(file.numbers("distance")))
    return Sites(
        name=name,
        places=places[order],
        distance=distance[np.ix_(order, order)],
        rounding=rounding,
        demand=demand[order],
        service=service[order],
        ready=ready,
        due=due,
        capacity=float(file.numbers("capacity", low=1 / LARGEST)),
        n_vehicles=_fleet(file),
    )


def _geometry(file: _ParsedFile, n_nodes: int) -> tuple[Floats, Floats, str]:
    kind = str(file.entries.get("edge_weight_type", ""))
    if kind not in _EDGE_WEIGHTS:
        raise file.error("edge_weight_type", f"{quoted(kind)} is not {', '.join(_EDGE_WEIGHTS)}")
    if kind != "EXPLICIT":
        places = file.numbers("node_coord", (n_nodes, 2), -LARGEST)
        return places, straight_lines(places), _EDGE_WEIGHTS[kind]
    distance = file.numbers("edge_weight", (n_nodes, n_nodes))
    np.fill_diagonal(distance, 0)
    for key in ("node_coord", "display_data"):
        if key in file.entries:
            # These only draw the map, and may be in other units than the distances.
            places = file.numbers(key, (n_nodes, 2), -LARGEST)
            if (longest := straight_lines(places).max()) > 1 / LARGEST:
                return (places - places[0]) * (distance.max() / longest), distance, "none"
    return classical_scaling(distance), distance, "none"


def _depot(file: _ParsedFile, text: str, n_nodes: int) -> int:
    if "depot" not in file.entries:
        if "EOF" not in text:
            raise DataError(f"{file.name} has neither DEPOT_SECTION nor EOF; is it cut short?")
        return 0
    depots = np.ravel(file.entries["depot"])
    if len(depots) != 1 or depots[0] not in range(n_nodes):
        raise file.error("depot", f"it must name exactly one node, from 1 to {n_nodes}")
    return int(depots[0])


def _fleet(file: _ParsedFile) -> int | None:
    if "vehicles" in file.entries:
        return file.count("vehicles", MAX_VEHICLES)
    # A name such as A-n32-k5 states the fleet, but in Uchoa's set X it is only a lower limit.
    named = re.match(r"(?!X).*-k([1-9][0-9]{0,2})\b", str(file.entries.get("name", "")))
    return int(named[1]) if named else None


def _read_table(table: Table, depot: Any) -> Sites:
    found = {}
    for meaning, names in _COLUMNS.items():
        present = [name for name in names if name in table]
        if len(present) > 1 and meaning != "name":
            raise table.error(None, present[1], f'means the same as "{present[0]}"; keep one')
        if not present and meaning != "name":
            _refuse_near_miss(table, meaning)
        found[meaning] = present[0] if present else meaning

    def column(meaning: str, default: float) -> Floats:
        return table.numbers(found[meaning], default, 0, LARGEST)

    places = np.column_stack([table.numbers(axis, None, -LARGEST, LARGEST) for axis in "xy"])
    ready, due = column("ready", 0), column("due", np.inf)
    if (ready > due).any():
        row = int(np.argmax(ready > due))
        raise table.error(row, found["due"], f"{due[row]:g} is before the ready time")
    rows = np.column_stack(
        [places, column("demand", 1), column("service", 0), ready, due, column("request_time", 0)]
    )

    at, demands = _depot_row(table), rows[:, 2]
    if at is None and depot is None and len(rows) > 1 and demands[0] == 0 and demands[1:].all():
        at = 0  # as benchmark files list their depot
    if at is None:
        place = places.mean(axis=0) if depot is None else depot
        first = [*options.numbers("depot", place, 2, -LARGEST, LARGEST), 0, 0, 0, np.inf, 0]
        rows = np.vstack([first, rows])
    else:
        options.check_unused({"depot": depot}, ["depot"], f"{table.name} has a row for the depot")
        rows = rows[np.r_[at, :at, at + 1 : len(rows)]]
    check_size(table.name, len(rows) - 1)
    demand, service, ready, due, request_time = rows[:, 2:].T
    return Sites(
        name=table.name,
        places=rows[:, :2],
        distance=straight_lines(rows[:, :2]),
        rounding="none",
        demand=demand,
        service=service,
        ready=ready,
        due=due,
        request_time=request_time if found["request_time"] in table else None,
    )


def _refuse_near_miss(table: Table, meaning: str) -> None:
    """Refuse a column that seems to hold what would otherwise get its default."""
    names = "|".join(_COLUMNS[meaning] + _NEAR_MISSES.get(meaning, ()))
    refuse_lookalikes(table, {meaning: f"({names}){_PLURAL_OR_UNIT}"})


def _depot_row(table: Table) -> int | None:
    for column in _COLUMNS["name"]:
        names = table.labels(column) if column in table else []
        rows = [row for row, name in enumerate(names) if name.lower() == "depot"]
        if len(rows) > 1:
            raise table.error(rows[1], column, "is a second depot; there can be only one")
        if rows:
            return rows[0]
    return None
