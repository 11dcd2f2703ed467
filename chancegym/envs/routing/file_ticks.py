"""A file's customers and distances in ticks, where no huge number coarsens the others."""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats, Ints, Mask, frozen
from chancegym.core.errors import DataError
from chancegym.envs.routing.columns import (
    DEMAND,
    DUE,
    N_COLUMNS,
    NUMBER,
    READY,
    REQUEST_TIME,
    SERVICE,
    X,
    Y,
)
from chancegym.envs.routing.legs import local_leg, ways_round
from chancegym.envs.routing.scale import TickScale
from chancegym.envs.routing.sites import Sites

# What lasts over this many days is impossible however long it is, and is cut to that length.
_NEVER = 10
# The most that ticks may add to a distance, as a share of the longest ordinary one.
_COARSEST = 1e-3


class FileTicks(NamedTuple):
    """The fields of a `Problem` that hold its file."""

    scale: TickScale
    table: Ints
    matrix: Ints
    ways: Ints

    def unreachable(self) -> Mask:
        """Return the rows that a vehicle of their own could not serve in time."""
        table, depot = self.table, self.table[0]
        begin = np.maximum(depot[READY] + self.ways[0], table[:, READY])
        home = begin + table[:, SERVICE] + self.ways[:, 0]
        return np.asarray((begin > table[:, DUE]) | (home > depot[DUE]))


def in_ticks(
    sites: Sites, distance: Floats, extent: float, horizon: float, speed: float, capacity: float
) -> FileTicks:
    """Convert a file whose longest leg is `extent`, forbidden arcs aside.

    Raises:
        DataError: The day is so long that distances would keep fewer than three digits.
    """
    longest = max(horizon * speed, extent)
    distance = np.minimum(distance, _NEVER * longest)
    leg = min(local_leg(distance), extent) or horizon * speed
    # The depot's place counts, so that coordinates far from their origin stay within range.
    farthest = max(longest, np.abs(sites.places[0]).max() / _NEVER)
    load = min(capacity, sites.demand[1:].sum()) or capacity
    scale = TickScale.fitting(leg, farthest, speed, load, capacity)
    matrix = frozen(scale.length(distance), np.int64)
    error = (matrix / scale.per_distance - distance).max(initial=0, where=distance <= leg)
    if error > _COARSEST * max(leg, np.median(distance[distance <= extent])):
        raise DataError(
            f"{sites.name}: the day or the places reach {farthest:g}, too far beyond legs of "
            f"{leg:g} to keep distances accurate; count time from the start of the day, and check "
            "speed, horizon and the largest distances"
        )
    ways = matrix
    if distance.max() > extent:
        ways = frozen(scale.length(ways_round(distance, extent)), np.int64)
    table = _table(sites, scale, horizon, _NEVER * longest / speed)
    reach = _NEVER * longest
    places = np.clip(sites.places, sites.places[0] - reach, sites.places[0] + reach)
    table[:, [X, Y]] = np.rint(places * scale.per_distance)
    # Demands round up and capacity down, but whatever fitted before must still fit.
    table[:, DEMAND] = np.minimum(table[:, DEMAND], scale.room(capacity))
    return FileTicks(scale, frozen(table, np.int64), matrix, ways)


def _table(sites: Sites, scale: TickScale, horizon: float, never: float) -> Ints:
    table = np.zeros((len(sites.demand), N_COLUMNS), dtype=np.int64)
    table[:, NUMBER] = np.arange(len(table))
    table[1:, DEMAND] = scale.load(sites.demand[1:])
    table[1:, SERVICE] = scale.duration(np.minimum(sites.service[1:], never))
    table[:, READY] = scale.duration(np.minimum(sites.ready, never))
    table[:, DUE] = scale.deadline(np.minimum(sites.due, horizon))
    table[0, DUE] = scale.deadline(horizon)
    if sites.request_time is not None:
        table[1:, REQUEST_TIME] = scale.duration(np.minimum(sites.request_time[1:], horizon))
    return table
