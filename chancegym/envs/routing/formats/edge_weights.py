"""TSPLIB's distances: a matrix in one of nine orders, or a function of the coordinates."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.tables import add_note, quoted
from chancegym.envs.routing.formats.tsplib import TsplibFile
from chancegym.envs.routing.legs import drawn_distances
from chancegym.envs.routing.sites import LARGEST, classical_scaling, straight_lines


def _gaps(places: Floats) -> Floats:
    return np.abs(places.T[:, :, None] - places.T[:, None, :])


def _in_space(places: Floats) -> Floats:
    return np.asarray(np.linalg.norm(_gaps(places), axis=0))


def _manhattan(places: Floats) -> Floats:
    return np.asarray(_gaps(places).sum(axis=0))


def _maximum(places: Floats) -> Floats:
    return np.asarray(_gaps(places).max(axis=0))


def _pseudo_euclidean(places: Floats) -> Floats:
    return np.asarray(straight_lines(places) / np.sqrt(10))


def _geographical(places: Floats) -> Floats:
    """Return kilometres on TSPLIB's sphere, for latitudes and longitudes as degrees.minutes."""
    degrees = np.trunc(places)
    latitude, longitude = (3.141592 * (degrees + 5 * (places - degrees) / 3) / 180).T
    q1 = np.cos(longitude[:, None] - longitude)
    q2, q3 = np.cos(latitude[:, None] - latitude), np.cos(latitude[:, None] + latitude)
    arcs = 6378.388 * np.arccos(np.clip(((1 + q1) * q2 - (1 - q1) * q3) / 2, -1, 1))
    # TSPLIB adds 1 and cuts off, so even two nodes at one place must round up to 1.
    return np.where(np.eye(len(places), dtype=bool), 0, np.maximum(arcs, 1e-8))


class _Metric(NamedTuple):
    n_axes: int
    distances: Callable[[Floats], Floats]
    rounding: str


_METRICS = {
    "EUC_2D": _Metric(2, straight_lines, "nearest"),
    "EXACT_2D": _Metric(2, straight_lines, "none"),
    "FLOOR_2D": _Metric(2, straight_lines, "down"),
    "CEIL_2D": _Metric(2, straight_lines, "up"),
    "EUC_3D": _Metric(3, _in_space, "nearest"),
    "MAN_2D": _Metric(2, _manhattan, "nearest"),
    "MAN_3D": _Metric(3, _manhattan, "nearest"),
    "MAX_2D": _Metric(2, _maximum, "nearest"),
    "MAX_3D": _Metric(3, _maximum, "nearest"),
    "ATT": _Metric(2, _pseudo_euclidean, "up"),
    "GEO": _Metric(2, _geographical, "up"),
}
# The rows and columns that each format's numbers fill. In a symmetric matrix, one triangle by
# columns is the other by rows.
_ORDERS = {
    "FULL_MATRIX": lambda n: tuple(np.indices((n, n)).reshape(2, -1)),
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), partial(np.triu_indices, k=1)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), partial(np.tril_indices, k=-1)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), np.triu_indices),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), np.tril_indices),
}


def read_geometry(file: TsplibFile, n_nodes: int, depot: int) -> tuple[Floats, Floats, str]:
    """Return the nodes' places on a map, their distances, and the name of the format's rounding."""
    kind = file.word("EDGE_WEIGHT_TYPE")
    if kind == "EXPLICIT":
        distance = _matrix(file, n_nodes)
        return _map(file, drawn_distances(distance, depot)), distance, "none"
    if kind not in _METRICS:
        cause = f"{quoted(kind)} is not EXPLICIT, {', '.join(_METRICS)}"
        raise file.error("EDGE_WEIGHT_TYPE", cause)
    for key in ("EDGE_WEIGHT", "DISPLAY_DATA"):
        if key in file:
            add_note(f"{file.name}: {key}_SECTION is not used, as EDGE_WEIGHT_TYPE is {kind}.")
    metric = _METRICS[kind]
    places = file.by_node("NODE_COORD", n_nodes, metric.n_axes, -LARGEST)
    distance = metric.distances(places)
    if kind == "GEO":
        places = places[:, ::-1]
    if metric.distances is not straight_lines:
        places = _to_scale(places[:, :2], distance)
    return places, distance, metric.rounding


def _matrix(file: TsplibFile, n_nodes: int) -> Floats:
    order = file.word("EDGE_WEIGHT_FORMAT")
    if order not in _ORDERS:
        raise file.error("EDGE_WEIGHT_FORMAT", f"{quoted(order)} is not {', '.join(_ORDERS)}")
    rows, columns = _ORDERS[order](n_nodes)  # type: ignore[operator]
    weights = file.stream("EDGE_WEIGHT")
    if len(weights) != len(rows):
        needed = f"{order} with {n_nodes:,} nodes needs {len(rows):,}"
        raise file.error("EDGE_WEIGHT", f"it holds {len(weights):,} numbers; {needed}")
    distance = np.zeros((n_nodes, n_nodes))
    distance[columns, rows] = weights
    distance[rows, columns] = weights
    if distance.diagonal().any():
        add_note(f"{file.name}: the diagonal of EDGE_WEIGHT_SECTION is not used; it counts as 0.")
        np.fill_diagonal(distance, 0)
    if distance.min() < 0:
        cause = f"{distance.min():g} is negative; to forbid an arc, give it a huge length or inf"
        raise file.error("EDGE_WEIGHT", cause)
    return distance


def _map(file: TsplibFile, distance: Floats) -> Floats:
    """Return places for pictures and observations, where the file gives the distances."""
    n_axes = 3 if file.word("NODE_COORD_TYPE") == "THREED_COORDS" else 2
    given = [
        file.by_node(key, len(distance), width, -LARGEST)[:, :2]
        for key, width in (("NODE_COORD", n_axes), ("DISPLAY_DATA", 2))
        if key in file
    ]
    return _to_scale(given[0], distance) if given else classical_scaling(distance)


def _to_scale(places: Floats, distance: Floats) -> Floats:
    """Return coordinates in the unit of the distances, or a new map if they all coincide."""
    if (longest := straight_lines(places).max()) > 1 / LARGEST:
        return np.asarray((places - places[0]) * (distance.max() / longest))
    return classical_scaling(distance)
