"""VRPLIB: TSPLIB's files of type CVRP, with time windows and service times."""

import re

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.tables import add_note, quoted
from chancegym.envs.routing.formats.edge_weights import read_geometry
from chancegym.envs.routing.formats.tsplib import TsplibFile
from chancegym.envs.routing.sites import LARGEST, MAX_VEHICLES, Sites, check_size

_KEYWORDS = {
    *("NAME", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
}
_SECTIONS = {
    *("NODE_COORD", "DISPLAY_DATA", "EDGE_WEIGHT", "DEMAND", "DEPOT"),
    *("SERVICE_TIME", "TIME_WINDOW"),
}
# Open routes, several trips, split deliveries, pickups or backhauls.
_OTHER_PROBLEM = re.compile(r"^(C?OVRP|OCVRP|MTVRP|SDVRP|PDP)|VRP(B|S?PD)")


def read_vrplib(name: str, text: str) -> Sites:
    """Return the depot and the customers of a VRPLIB file, these in the order of their numbers."""
    file = TsplibFile(name, text)
    _check_supported(file)
    n_nodes = file.count("DIMENSION", LARGEST)
    check_size(name, n_nodes - 1)
    demand = file.by_node("DEMAND", n_nodes, 1)[:, 0]
    depot = _depot(file)
    places, distance, rounding = read_geometry(file, n_nodes, depot)
    order = np.r_[depot, :depot, depot + 1 : n_nodes]
    ready, due = _windows(file, n_nodes)[order].T
    if "DISTANCE" in file:
        due[0] = _closing_time(file, ready, due[0])
    return Sites(
        name=name,
        labels=tuple(file.nodes[node] for node in order),
        places=places[order],
        distance=distance[np.ix_(order, order)],
        rounding=rounding,
        demand=demand[order],
        service=_service_times(file, n_nodes, depot)[order],
        ready=ready,
        due=due,
        capacity=file.number("CAPACITY", low=1 / LARGEST),
        n_vehicles=_fleet(file),
    )


def _check_supported(file: TsplibFile) -> None:
    if _OTHER_PROBLEM.search(kind := file.word("TYPE")):
        raise file.error("TYPE", f"{quoted(kind)} is not supported; only CVRP and VRPTW are")
    sections = {f"{key}_SECTION" for key in file.sections.keys() - _SECTIONS}
    if unknown := (file.values.keys() - _KEYWORDS) | sections:
        raise DataError(
            f"{file.name}: {quoted(min(unknown))} is not supported; "
            "only one depot, equal vehicles, demands, service times and time windows are"
        )
    if "DEPOT" not in file and not file.ended:
        raise DataError(f"{file.name} has neither DEPOT_SECTION nor EOF; is it cut short?")


def _depot(file: TsplibFile) -> int:
    """Return the depot's position among the nodes. Without a section, it is the first."""
    if "DEPOT" not in file:
        return 0
    depots = [node for node in file.stream("DEPOT") if node != -1]
    if len(depots) != 1 or depots[0] not in file.nodes:
        numbers = f"from {file.nodes[0]} to {file.nodes[-1]}"
        raise file.error("DEPOT", f"it must name exactly one node, by its number, {numbers}")
    return file.nodes.index(depots[0])


def _service_times(file: TsplibFile, n_nodes: int, depot: int) -> Floats:
    if "SERVICE_TIME" in file.sections:
        return file.by_node("SERVICE_TIME", n_nodes, 1)[:, 0]
    each = file.number("SERVICE_TIME") if "SERVICE_TIME" in file else 0.0
    return np.where(np.arange(n_nodes) == depot, 0.0, each)


def _windows(file: TsplibFile, n_nodes: int) -> Floats:
    if "TIME_WINDOW" not in file:
        return np.tile([0, np.inf], (n_nodes, 1))
    windows = file.by_node("TIME_WINDOW", n_nodes, 2)
    if len(closed := np.flatnonzero(windows[:, 0] > windows[:, 1])):
        raise file.error("TIME_WINDOW", f"node {file.nodes[closed[0]]}'s ends before it begins")
    return windows


def _closing_time(file: TsplibFile, ready: Floats, closing: float) -> float:
    """DISTANCE limits a route's driving and service, as a closing time does if nobody waits."""
    end = float(ready[0] + file.number("DISTANCE"))
    if end >= closing:
        return closing
    if ready.max() > ready[0]:
        raise file.error(
            "DISTANCE",
            "a limit on a route's length is not supported beside time windows that make a vehicle "
            "wait; delete the line, and limit the day by the depot's window or by horizon=",
        )
    add_note(f"{file.name}: DISTANCE is taken as a closing time of {end:g}, so waiting counts too.")
    return end


def _fleet(file: TsplibFile) -> int | None:
    if "VEHICLES" in file:
        return file.count("VEHICLES", MAX_VEHICLES)
    # A name such as A-n32-k5 states the fleet, but in Uchoa's set X it is only a lower limit.
    named = re.match(r"(?!X).*-k([1-9][0-9]{0,2})\b", file.values.get("NAME", ""))
    return int(named[1]) if named else None
