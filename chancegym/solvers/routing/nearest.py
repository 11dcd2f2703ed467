"""The nearest-neighbour rule, simulated to the end of the day."""

import numpy as np

from chancegym.core.jit import kernel
from chancegym.solvers.routing.instance import IGNORED, Routes, RoutingInstance

_NEVER = np.iinfo(np.int64).max


@kernel
def nearest_neighbour(instance: RoutingInstance) -> Routes:
    """Send each vehicle, as it comes free, to the customer whom it can start serving soonest.

    Without time windows that is the nearest one. Of vehicles that are free together, the best
    placed chooses first. Customers whom nobody reaches are left out.
    """
    distance, latest = instance.distance, instance.latest
    routes = np.zeros((len(instance.start), len(instance.need)), dtype=np.int64)
    stops = np.zeros(len(routes), dtype=np.int64)
    here, free_at, room = instance.start.copy(), instance.free_at.copy(), instance.room.copy()
    unserved = instance.need != IGNORED
    while free_at.min() < _NEVER:
        now, candidates = free_at.min(), np.flatnonzero(unserved)
        best = (_NEVER, 0, 0, 0)
        for vehicle in np.flatnonzero(free_at == now):
            for node in candidates:
                leg = distance[here[vehicle], node]
                begin = max(now + leg, instance.ready[node])
                home = begin + instance.service[node] + distance[node, 0]
                fits = instance.demand[node] <= room[vehicle]
                in_time = begin <= latest[node] and home <= latest[0]
                if fits and in_time and (begin, leg) < best[:2]:
                    best = (begin, leg, int(vehicle), int(node))
        begin, _, chosen, customer = best
        if begin == _NEVER:
            free_at[free_at == now] = _NEVER
            continue
        routes[chosen, stops[chosen]] = customer
        stops[chosen] += 1
        unserved[customer] = False
        here[chosen], free_at[chosen] = customer, begin + instance.service[customer]
        room[chosen] -= instance.demand[customer]
    return routes
