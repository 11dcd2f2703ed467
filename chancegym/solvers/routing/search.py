"""Improving routes with PyVRP's iterated local search."""

import warnings
from typing import Any

import numpy as np

from chancegym.core.arrays import Ints
from chancegym.core.extras import require
from chancegym.solvers.routing.insertion import complete
from chancegym.solvers.routing.instance import (
    IGNORED,
    REQUIRED,
    Routes,
    RoutingInstance,
    no_routes,
    rank,
)

# A customer's prize, in longest legs: well above the two that a visit can add to a route.
_PRIZE = 10
_NEIGHBOURS = 20


def solve(instance: RoutingInstance, *, iterations: int, seed: int) -> Routes:
    """Return routes found from scratch, for an instance in which no customer is required."""

    def search(part: RoutingInstance, start: Routes, effort: int) -> Routes:
        return improve(part, complete(part, start), iterations=effort, seed=seed)

    routes = search(instance, no_routes(instance), iterations)
    customers = np.flatnonzero(instance.need)
    if np.count_nonzero(routes) == len(customers):
        return routes
    # Short routes seldom pass the customers with narrow windows in time, and local moves cannot
    # mend that. So try again, with those customers placed before the others.
    widths = (instance.latest - instance.ready)[customers]
    need = instance.need.copy()
    need[customers[np.argsort(widths, kind="stable")[1 + len(customers) // 4 :]]] = IGNORED
    urgent = search(instance._replace(need=need), no_routes(instance), iterations // 2)
    second = search(instance, urgent, iterations)
    return min(routes, second, key=lambda candidate: rank(instance, candidate))


def improve(instance: RoutingInstance, routes: Routes, *, iterations: int, seed: int) -> Routes:
    """Return routes at least as good as the feasible `routes`, which serve all required customers.

    Serving more customers comes first and distance second. `seed` fixes the result.
    """
    pyvrp = require("pyvrp", "routing")
    model = _PyVRPModel(pyvrp, instance)
    if not len(model.customers) or not model.fleets:
        return routes
    data = model.problem_data()

    neighbours = pyvrp.search.compute_neighbours(
        data, pyvrp.search.NeighbourhoodParams(num_neighbours=_NEIGHBOURS)
    )
    if instance.start.any():
        data = data.replace(distance_matrices=[model.detours()])
    search = pyvrp.search.LocalSearch(data, pyvrp.RandomNumberGenerator(seed=seed), neighbours)
    for operator in pyvrp.search.OPERATORS:
        if operator.supports(data):
            search.add_operator(operator(data))

    # The penalties start above any prize, or a short search would only see overloaded routes.
    limits = pyvrp.PenaltyParams(max_penalty=2.0 * REQUIRED * model.prize)
    penalties = pyvrp.PenaltyManager(limits.midpoint_penalties(data), limits)
    start = model.solution(data, routes)
    settled = search(start, penalties.cost_evaluator(), exhaustive=True)
    method = pyvrp.IteratedLocalSearch(
        data,
        penalties,
        search,
        settled if settled.is_feasible() else start,
        pyvrp.IteratedLocalSearchParams(history_length=min(1 + iterations // 20, 300)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
        best = method.run(pyvrp.stop.MaxIterations(iterations), collect_stats=False).best
    return min(routes, model.routes(best), key=lambda candidate: rank(instance, candidate))


class _PyVRPModel:
    """The translation between an instance and PyVRP, where each vehicle's start is a depot."""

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
        self._distance = instance.distance[np.ix_(nodes, nodes)]
        self.prize = _PRIZE * (int(self._distance.max()) + 1)

    def problem_data(self) -> Any:
        pyvrp, instance = self._pyvrp, self._instance
        columns = (
            instance.demand,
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
                prize=0 if need == REQUIRED else need * self.prize,
                required=need == REQUIRED,
            )
            for location, (demand, service, ready, latest, need) in enumerate(
                rows, len(self._depots)
            )
        ]
        vehicle_types = [
            pyvrp.VehicleType(
                len(vehicles),
                capacity=[room],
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
