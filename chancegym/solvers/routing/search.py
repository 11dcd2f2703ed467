"""Improving routes with PyVRP's iterated local search."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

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
from chancegym.solvers.routing.pyvrp_model import PyVRPModel

_NEIGHBOURS = 20
# A fleet that is fuller than this share gets a further search, this many times as long.
_TIGHT, _TIGHT_EFFORT = 0.9, 4


def solve(instance: RoutingInstance, *, iterations: int, seed: int) -> Routes:
    """Return routes found from scratch, for an instance in which no customer is required."""

    def search(part: RoutingInstance, start: Routes, effort: int) -> Routes:
        return improve(part, complete(part, start), iterations=effort, seed=seed)

    found = [search(instance, no_routes(instance), iterations)]
    customers = np.flatnonzero(instance.need)
    all_served = np.count_nonzero(found[0]) == len(customers)
    if not all_served:
        # Short routes seldom pass the customers with narrow windows in time, and local moves cannot
        # mend that. So try again, with those customers placed before the others.
        widths = (instance.latest - instance.ready)[customers]
        need = instance.need.copy()
        need[customers[np.argsort(widths, kind="stable")[1 + len(customers) // 4 :]]] = IGNORED
        urgent = search(instance._replace(need=need), no_routes(instance), iterations // 2)
        found.append(search(instance, urgent, iterations))

    possible = customers[(instance.ready <= instance.latest)[customers]]
    demand = instance.demand[possible]
    fill = demand.sum() / max(instance.room.sum(dtype=float), 1)
    best = _best(instance, found)
    # Equal demands, or one vehicle, leave no packing to solve.
    tight = _TIGHT < fill <= 1 and len(instance.room) > 1 and demand.min() < demand.max()
    if tight or (fill <= 1 and np.count_nonzero(best) < len(possible)):
        effort = iterations * (_TIGHT_EFFORT if tight else 1)
        found.append(_serve_all(instance, effort, seed))
    return _best(instance, found)


def improve(instance: RoutingInstance, routes: Routes, *, iterations: int, seed: int) -> Routes:
    """Return routes at least as good as the feasible `routes`, which serve all required customers.

    Serving more customers comes first and distance second. `seed` fixes the result.
    """
    pyvrp = require("pyvrp", "routing")
    model = PyVRPModel(pyvrp, instance)
    if not len(model.customers) or not model.fleets:
        return routes
    with _quiet(pyvrp):
        data, search = _local_search(pyvrp, model, instance, seed)
        # The penalties start above any prize, or a short search would only see overloaded routes.
        limits = pyvrp.PenaltyParams(max_penalty=model.max_penalty)
        penalties = pyvrp.PenaltyManager(limits.midpoint_penalties(data), limits)
        start = model.solution(data, routes)
        settled = search(start, penalties.cost_evaluator(), exhaustive=True)
        start = settled if settled.is_feasible() else start
        best = _iterate(pyvrp, data, penalties, search, start, iterations)
    return _best(instance, [routes, model.routes(best)])


def _serve_all(instance: RoutingInstance, iterations: int, seed: int) -> Routes:
    """Return routes that miss nobody who could be served alone, or none if the search fails.

    Where the fleet is nearly full, feasible routes are too far apart for a search among them. This
    one passes through overloaded and late routes, at penalties that follow how often it does.
    """
    pyvrp = require("pyvrp", "routing")
    model = PyVRPModel(pyvrp, instance._replace(need=np.where(instance.need, REQUIRED, IGNORED)))
    if not len(model.customers) or not model.fleets:
        return no_routes(instance)
    with _quiet(pyvrp):
        data, search = _local_search(pyvrp, model, instance, seed)
        limits = pyvrp.PenaltyParams(
            solutions_between_updates=50,
            penalty_increase=1.2,
            penalty_decrease=0.85,
            target_feasible=0.3,
            min_penalty=min(model.load_penalty / 100, 0.1),
            max_penalty=model.max_penalty,
        )
        penalties = pyvrp.PenaltyManager(([model.load_penalty], 10.0, 0.0), limits)
        start = search(pyvrp.Solution(data, []), penalties.cost_evaluator(), exhaustive=True)
        best = _iterate(pyvrp, data, penalties, search, start, iterations)
    return model.routes(best) if best.is_feasible() else no_routes(instance)


def _best(instance: RoutingInstance, candidates: list[Routes]) -> Routes:
    return min(candidates, key=lambda routes: rank(instance, routes))


@contextlib.contextmanager
def _quiet(pyvrp: Any) -> Iterator[None]:
    """Silence PyVRP's advice on penalties and scaling, which `PyVRPModel` sees to."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
        warnings.simplefilter("ignore", pyvrp.exceptions.ScalingWarning)
        yield


def _local_search(
    pyvrp: Any, model: PyVRPModel, instance: RoutingInstance, seed: int
) -> tuple[Any, Any]:
    """Return PyVRP's data, and a local search on them."""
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
    return data, search


def _iterate(
    pyvrp: Any, data: Any, penalties: Any, search: Any, start: Any, iterations: int
) -> Any:
    """Return the best solution of an iterated local search."""
    params = pyvrp.IteratedLocalSearchParams(history_length=min(1 + iterations // 20, 300))
    method = pyvrp.IteratedLocalSearch(data, penalties, search, start, params)
    return method.run(pyvrp.stop.MaxIterations(iterations), collect_stats=False).best
