"""The offline routines, against brute force on instances small enough to enumerate."""

import itertools

import numpy as np
import pytest

from chancegym.solvers.routing.insertion import admit, complete, insert, shed
from chancegym.solvers.routing.instance import (
    IGNORED,
    REQUIRED,
    SAMPLED,
    WANTED,
    RoutingInstance,
    feasible,
    length,
    no_routes,
    rank,
)
from chancegym.solvers.routing.nearest import nearest_neighbour
from chancegym.solvers.routing.search import improve


def on_a_line(places, need, *, room=(9,), closing=100, ready=None):
    places = np.array([0, *places])
    ones = np.array([0] + [1] * len(need))
    return RoutingInstance(
        distance=np.abs(places[:, None] - places),
        demand=ones,
        service=0 * ones,
        ready=np.array([0, *(ready or [0] * len(need))]),
        latest=np.full(len(places), closing),
        need=np.array([IGNORED, *need]),
        start=np.zeros(len(room), dtype=np.int64),
        free_at=np.zeros(len(room), dtype=np.int64),
        room=np.array(room),
    )


def at_random(seed):
    """Five customers with windows, and two vehicles of which the second is at node 6."""
    rng = np.random.default_rng(seed)
    places = rng.integers(0, 30, (7, 2))
    ready = np.r_[0, rng.integers(0, 70, 5), 0]
    return RoutingInstance(
        distance=np.abs(places[:, None] - places).sum(axis=2),
        demand=np.r_[0, rng.integers(1, 4, 6)],
        service=np.r_[0, rng.integers(0, 6, 6)],
        ready=ready,
        latest=np.r_[140, ready[1:] + rng.integers(10, 70, 6)],
        need=np.array([IGNORED, *[WANTED] * 5, IGNORED]),
        start=np.array([0, 6]),
        free_at=np.array([0, 10]),
        room=np.array([6, 5]),
    )


def padded(instance, *lists):
    routes = no_routes(instance)
    for route, stops in zip(routes, lists, strict=True):
        route[: len(stops)] = stops
    return routes


def listed(routes):
    return [route[route > 0].tolist() for route in routes]


def drive(instance, lists):
    """Return the distance of routes given as lists, or None if they break a constraint."""
    total = 0
    for stops, here, time, room in zip(
        lists, instance.start, instance.free_at, instance.room, strict=True
    ):
        for node in [*stops, 0]:
            total += instance.distance[here, node]
            time = max(time + instance.distance[here, node], instance.ready[node])
            if time > instance.latest[node]:
                return None
            here, time = node, time + instance.service[node]
        if sum(instance.demand[node] for node in stops) > room:
            return None
    return total


def every_plan():
    for size in range(6):
        for order in itertools.permutations(range(1, 6), size):
            for cut in range(size + 1):
                yield [list(order[:cut]), list(order[cut:])]


@pytest.mark.parametrize("seed", range(3))
def test_feasibility_and_length_agree_with_a_plain_replay(seed):
    instance = at_random(seed)
    for lists in every_plan():
        routes, expected = padded(instance, *lists), drive(instance, lists)
        assert feasible(instance, routes) == (expected is not None)
        assert expected in (None, length(instance, routes))


@pytest.mark.parametrize("seed", range(20))
def test_insertion_takes_the_cheapest_feasible_position(seed):
    instance = at_random(seed)
    routes = no_routes(instance)
    for customer in range(1, 6):
        first, second = listed(routes)
        options = [[[*first[:i], customer, *first[i:]], second] for i in range(len(first) + 1)]
        options += [[first, [*second[:i], customer, *second[i:]]] for i in range(len(second) + 1)]
        lengths = [d for option in options if (d := drive(instance, option)) is not None]
        routes = insert(instance, routes, np.array([customer]))
        assert (customer in routes) == bool(lengths)
        assert drive(instance, listed(routes)) == min(
            lengths, default=drive(instance, [first, second])
        )


@pytest.mark.parametrize("seed", range(20))
def test_search_finds_the_lexicographic_optimum_with_a_vehicle_on_the_road(seed):
    pytest.importorskip("pyvrp")
    instance = at_random(seed)
    optimum = min(
        (5 - len(lists[0]) - len(lists[1]), distance)
        for lists in every_plan()
        if (distance := drive(instance, lists)) is not None
    )
    routes = improve(instance, no_routes(instance), iterations=300, seed=0)
    assert (5 - np.count_nonzero(routes), drive(instance, listed(routes))) == optimum


def test_search_gives_a_customer_to_the_vehicle_that_passes_it_on_its_way_home():
    pytest.importorskip("pyvrp")
    instance = on_a_line([2, 40], [REQUIRED, IGNORED], room=(9, 9))
    instance = instance._replace(start=np.array([0, 2]))
    routes = improve(instance, padded(instance, [1], []), iterations=10, seed=0)
    assert listed(routes) == [[], [1]]


def test_search_prefers_a_real_customer_to_a_nearer_sampled_one():
    pytest.importorskip("pyvrp")
    instance = on_a_line([1, 30], [SAMPLED, WANTED], room=(1,))
    assert listed(improve(instance, padded(instance, [1]), iterations=20, seed=0)) == [[2]]


def test_nearest_neighbour_zigzags_where_the_best_route_would_not():
    instance = on_a_line([1, -2, 5, 60], [REQUIRED] * 4)
    routes = nearest_neighbour(instance)
    assert listed(routes) == [[1, 2, 3]]
    assert rank(instance, routes) == (1, 0, 0, 1 + 3 + 7 + 5)


def test_nearest_neighbour_passes_over_a_customer_who_is_not_ready():
    instance = on_a_line([1, 5], [REQUIRED] * 2, ready=[50, 0])
    assert listed(nearest_neighbour(instance)) == [[2, 1]]


def test_a_request_displaces_sampled_customers_but_never_real_ones():
    instance = on_a_line([1, 2, 3, 4], [REQUIRED, SAMPLED, WANTED, WANTED], room=(2,))
    routes = admit(instance, padded(instance, [1, 2]), np.array([3]))
    assert sorted(listed(routes)[0]) == [1, 3]
    assert admit(instance, routes, np.array([4])) is None


def test_shedding_drops_the_sampled_customer_who_makes_a_route_late():
    instance = on_a_line([1, -20, 10], [SAMPLED, SAMPLED, REQUIRED], closing=30)
    assert listed(shed(instance, padded(instance, [1, 2, 3]))) == [[1, 3]]


def test_completing_serves_the_most_needed_first():
    instance = on_a_line([1, 2, 3], [SAMPLED, WANTED, REQUIRED], room=(2,))
    assert sorted(listed(complete(instance, no_routes(instance)))[0]) == [2, 3]


def test_of_two_idle_vehicles_the_nearer_one_takes_a_call():
    instance = on_a_line([9, 10], [REQUIRED, IGNORED], room=(9, 9))
    assert listed(nearest_neighbour(instance._replace(start=np.array([0, 2])))) == [[], [1]]
