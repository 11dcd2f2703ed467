"""The translation between an instance and PyVRP."""

from typing import Any

import numpy as np

from chancegym.core.arrays import Ints
from chancegym.solvers.routing.instance import REQUIRED, Routes, RoutingInstance, no_routes

# A customer's prize, in longest legs: well above the two that a visit can add to a route.
_PRIZE = 10
# PyVRP multiplies each violation by a penalty, and the sum must fit in an int64.
_LARGEST_COST = 2.0**61


class PyVRPModel:
    """An instance for PyVRP, where each vehicle's start is a depot.

    Attributes:
        max_penalty: A cost for each unit of a violation that exceeds any prize, if that can be.
        load_penalty: The cost of a unit of load at which a typical customer too many costs a leg.
    """

    def __init__(self, pyvrp: Any, instance: RoutingInstance) -> None:
        self._pyvrp, self._instance = pyvrp, instance
        self.customers = np.flatnonzero(instance.need * (instance.ready <= instance.latest))
        # Vehicles in the same situation are one type, which removes symmetry from the search.
        self.fleets: dict[tuple[int, int, int], list[int]] = {}
        situations = np.column_stack([instance.start, instance.free_at, instance.room])
        for vehicle, (start, free_at, room) in enumerate(situations.tolist()):
            if room >= 0 and free_at <= instance.latest[0]:
                self.fleets.setdefault((start, free_at, room), []).append(vehicle)
        self._depots = sorted({0, *(start for start, _, _ in self.fleets)})
        nodes = np.concatenate([self._depots, self.customers])
        distance, closing = instance.distance[np.ix_(nodes, nodes)], int(instance.latest[0])
        drivable = distance[distance <= closing]
        longest = int(drivable.max(initial=0))
        self._distance = np.minimum(distance, closing + 1)
        self._prize = _PRIZE * (longest + 1)
        # One limit serves the penalties on time and on load, so loads must not be far smaller.
        load = max(int(instance.demand[self.customers].sum()), 1)
        self._per_load = max(longest // 10**6, 1) if longest > 1000 * load else 1
        self._load = load * self._per_load
        lateness = (instance.ready + instance.service)[nodes].max() + self._distance.max()
        violation = self._load + float(lateness) * len(nodes)
        self.max_penalty = min(2.0 * REQUIRED * self._prize, _LARGEST_COST / violation)
        self.load_penalty = float(np.median(drivable) + 1) * len(nodes) / self._load

    def problem_data(self) -> Any:
        pyvrp, instance = self._pyvrp, self._instance
        columns = (
            instance.demand * self._per_load,
            instance.service,
            instance.ready,
            instance.latest,
            instance.need,
        )
        rows = np.column_stack(columns)[self.customers].tolist()
        clients = [
            pyvrp.Client(
                location,
                delivery=[demand],
                service_duration=service,
                tw_early=ready,
                tw_late=latest,
                prize=0 if need == REQUIRED else need * self._prize,
                required=need == REQUIRED,
            )
            for location, (demand, service, ready, latest, need) in enumerate(
                rows, len(self._depots)
            )
        ]
        vehicle_types = [
            pyvrp.VehicleType(
                len(vehicles),
                capacity=[min(room * self._per_load, self._load)],
                start_depot=self._depots.index(start),
                tw_early=free_at,
                tw_late=int(instance.latest[0]),
            )
            for (start, free_at, room), vehicles in self.fleets.items()
        ]
        return pyvrp.ProblemData(
            [pyvrp.Location(0, 0)] * len(self._distance),
            clients,
            [pyvrp.Depot(location) for location in range(len(self._depots))],
            vehicle_types,
            [self._distance],
            [self._distance],
        )

    def detours(self) -> Ints:
        """Return what each leg adds to the way home.

        PyVRP charges nothing for an unused vehicle, but one on the road must still drive back.
        Along a route these detours sum to its length less that drive, so both cases are priced
        alike. Only distances that break the triangle inequality are clipped.
        """
        home = self._distance[:, 0]
        return np.maximum(self._distance + home - home[:, None], 0)

    def solution(self, data: Any, routes: Routes) -> Any:
        used = [
            self._pyvrp.Route(data, np.searchsorted(self.customers, stops).tolist(), kind)
            for kind, vehicles in enumerate(self.fleets.values())
            for route in routes[vehicles]
            if len(stops := route[route > 0])
        ]
        return self._pyvrp.Solution(data, used)

    def routes(self, solution: Any) -> Routes:
        routes = no_routes(self._instance)
        unused = [iter(vehicles) for vehicles in self.fleets.values()]
        for route in solution.routes():
            stops = self.customers[[stop.idx for stop in route if stop.is_client()]]
            routes[next(unused[route.vehicle_type()]), : len(stops)] = stops
        return routes
