"""An offline routing problem, and the length and feasibility of routes for it."""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Ints, Mask
from chancegym.core.jit import kernel

# The values of `need`, a node's priority. IGNORED is not visited, SAMPLED is visited if that
# displaces no real customer, WANTED if possible, and REQUIRED always.
IGNORED, SAMPLED, WANTED, REQUIRED = range(4)

Routes = Ints
"""A row for each vehicle and a column for each node: the stops in order, then zeros."""


class RoutingInstance(NamedTuple):
    """Customers and vehicles, in whole numbers so that feasibility is exact.

    Node 0 is the depot. Driving a unit of distance takes a unit of time.
    """

    distance: Ints
    demand: Ints
    service: Ints
    ready: Ints
    """The earliest start of service at each node."""
    latest: Ints
    """The latest start of service at each node; at the depot, closing time."""
    need: Ints
    start: Ints
    """The node from which each vehicle sets out."""
    free_at: Ints
    room: Ints
    """The capacity that each vehicle has left; negative if it has finished its day."""


def no_routes(instance: RoutingInstance) -> Routes:
    """Return routes on which every vehicle goes straight home."""
    return np.zeros((len(instance.start), len(instance.need)), dtype=np.int64)


def length(instance: RoutingInstance, routes: Routes) -> int:
    """Return the distance that the fleet drives, from where it is until it is home."""
    first_legs = instance.distance[instance.start, routes[:, 0]]
    return int(first_legs.sum() + instance.distance[routes[:, :-1], routes[:, 1:]].sum())


def left_out(instance: RoutingInstance, routes: Routes, need: int) -> Ints:
    """Return the customers with this `need` who are on no route."""
    missing = instance.need == need
    missing[routes] = False
    return np.flatnonzero(missing)


def rank(instance: RoutingInstance, routes: Routes) -> tuple[int, ...]:
    """Return a key that is lowest for the best routes: customers left out, then distance."""
    missing = (len(left_out(instance, routes, need)) for need in (REQUIRED, WANTED, SAMPLED))
    return (*missing, length(instance, routes))


@kernel
def only(routes: Routes, keep: Mask) -> Routes:
    """Return the routes with just the nodes in `keep`, and a column for each of its entries."""
    kept = np.zeros((len(routes), len(keep)), dtype=np.int64)
    for vehicle in range(len(routes)):
        count = 0
        for node in routes[vehicle]:
            if node == 0:
                break
            if keep[node]:
                kept[vehicle, count] = node
                count += 1
    return kept


@kernel
def first_violation(instance: RoutingInstance, vehicle: int, route: Ints) -> int:
    """Return the first position on a route that is late or overloaded, or -1."""
    if route[0] == 0:
        return -1
    here, time, room = instance.start[vehicle], instance.free_at[vehicle], instance.room[vehicle]
    for position in range(len(route)):
        node = route[position]
        time = max(time + instance.distance[here, node], instance.ready[node])
        room -= instance.demand[node]
        if time > instance.latest[node] or room < 0:
            return position
        if node == 0:
            break
        here, time = node, time + instance.service[node]
    return -1


@kernel
def feasible(instance: RoutingInstance, routes: Routes) -> bool:
    """Whether every route keeps capacity, time windows and closing time."""
    for vehicle in range(len(routes)):
        if first_violation(instance, vehicle, routes[vehicle]) >= 0:
            return False
    return True
