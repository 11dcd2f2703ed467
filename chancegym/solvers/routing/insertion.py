"""Quick repairs to routes: add customers where they cost least, and make room for them."""

import numpy as np

from chancegym.core.arrays import Ints
from chancegym.core.jit import kernel
from chancegym.solvers.routing.instance import (
    REQUIRED,
    SAMPLED,
    WANTED,
    Routes,
    RoutingInstance,
    feasible,
    first_violation,
    left_out,
    only,
)

_NOWHERE = np.iinfo(np.int64).max


@kernel
def _cheapest_position(
    instance: RoutingInstance, vehicle: int, route: Ints, customer: int, deadline: Ints
) -> tuple[int, int]:
    """Return the least detour that takes in `customer`, and its position. `deadline` is scratch."""
    distance, service, ready = instance.distance, instance.service, instance.ready
    stops, load = 0, instance.demand[customer]
    while route[stops] != 0:
        load += instance.demand[route[stops]]
        stops += 1
    if load > instance.room[vehicle]:
        return _NOWHERE, 0

    # The latest arrival at each stop that leaves the rest of the route on time.
    deadline[stops] = instance.latest[0]
    for position in range(stops - 1, -1, -1):
        node = route[position]
        onward = deadline[position + 1] - distance[node, route[position + 1]] - service[node]
        deadline[position] = min(instance.latest[node], onward)

    least, best = _NOWHERE, 0
    here, time = instance.start[vehicle], instance.free_at[vehicle]
    for position in range(stops + 1):
        node = route[position]
        begin = max(time + distance[here, customer], ready[customer])
        arrival = begin + service[customer] + distance[customer, node]
        if begin <= instance.latest[customer] and arrival <= deadline[position]:
            detour = distance[here, customer] + distance[customer, node] - distance[here, node]
            if detour < least:
                least, best = detour, position
        here, time = node, max(time + distance[here, node], ready[node]) + service[node]
    return least, best


@kernel
def insert(instance: RoutingInstance, routes: Routes, customers: Ints) -> Routes:
    """Add each customer in turn to feasible routes, at the least detour, if there is room."""
    routes = routes.copy()
    deadline = np.empty(routes.shape[1], dtype=np.int64)
    for customer in customers:
        least, chosen, place = _NOWHERE, 0, 0
        for vehicle in range(len(routes)):
            detour, position = _cheapest_position(
                instance, vehicle, routes[vehicle], customer, deadline
            )
            if detour < least:
                least, chosen, place = detour, vehicle, position
        if least < _NOWHERE:
            for position in range(routes.shape[1] - 1, place, -1):
                routes[chosen, position] = routes[chosen, position - 1]
            routes[chosen, place] = customer
    return routes


@kernel
def shed(instance: RoutingInstance, routes: Routes) -> Routes:
    """Drop sampled customers from late or overloaded routes, for as long as that can help."""
    routes = routes.copy()
    for vehicle in range(len(routes)):
        route = routes[vehicle]
        position = first_violation(instance, vehicle, route)
        while position >= 0:
            if instance.need[route[position]] == SAMPLED:
                for later in range(position, len(route) - 1):
                    route[later] = route[later + 1]
                position = first_violation(instance, vehicle, route)
            else:
                position -= 1
    return routes


def complete(instance: RoutingInstance, routes: Routes) -> Routes:
    """Insert whoever is left out and fits, the most needed first."""
    for need in (REQUIRED, WANTED, SAMPLED):
        routes = insert(instance, routes, left_out(instance, routes, need))
    return routes


def admit(instance: RoutingInstance, routes: Routes, customers: Ints) -> Routes | None:
    """Add all of `customers`, displacing sampled ones if need be; None if they do not fit."""
    extended = insert(instance, routes, customers)
    if np.count_nonzero(extended) == np.count_nonzero(routes) + len(customers):
        return extended
    real = only(routes, instance.need > SAMPLED)
    if not feasible(instance, real):
        return None
    extended = insert(instance, real, customers)
    if np.count_nonzero(extended) < np.count_nonzero(real) + len(customers):
        return None
    return insert(instance, extended, left_out(instance, extended, SAMPLED))
