"""What a scenario's routes lose if another action comes first, by one local move.

Bent and Van Hentenryck (2004, section 5) swap a customer with the first on its vehicle. Here one
vehicle decides at a time, so the swap is with that vehicle's first, wherever the customer was.
Every move ends in feasible routes, so their extra cost bounds the true loss from above.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chancegym.baselines.routing.planning import after_waiting, send_to
from chancegym.core.arrays import Floats
from chancegym.envs.routing.state import ACCEPT, HOME, REJECT, SERVE, WAIT, State
from chancegym.solvers.routing.insertion import admit, complete, shed
from chancegym.solvers.routing.instance import (
    REQUIRED,
    SAMPLED,
    Routes,
    RoutingInstance,
    left_out,
    length,
    only,
)


def action_regrets(
    state: State,
    instance: RoutingInstance,
    routes: Routes,
    actions: Sequence[int],
    vehicle: int | None = None,
) -> Floats:
    """Return what `routes` lose by each action of the deciding vehicle, or of `vehicle`."""
    vehicle = state.vehicle if vehicle is None else vehicle
    costs = [_cost_after(state, instance, routes, action, vehicle) for action in actions]
    # The routes are not optimal, so a move may even shorten them.
    return np.maximum(np.array(costs) - _cost(state, instance, routes), 0.0)


def move_regrets(
    state: State, instance: RoutingInstance, routes: Routes, vehicle: int, rows: Sequence[Any]
) -> Floats:
    """Return what `routes` lose if a vehicle next serves each of `rows`; 0 stands for nobody."""
    actions = [send_to(row, state, may_wait=True) for row in rows]
    return action_regrets(state, instance, routes, actions, vehicle)


def _cost_after(
    state: State, instance: RoutingInstance, routes: Routes, action: int, vehicle: int
) -> float:
    if action == REJECT:
        routes = made_feasible(instance, only(routes, np.arange(routes.shape[1]) != state.request))
    elif action == ACCEPT and state.request not in routes:
        admitted = admit(instance, routes, np.array([state.request]))
        if admitted is None:
            return _cost(state, instance, routes) + state.problem.penalty
        routes = admitted
    elif action == WAIT:
        routes = made_feasible(after_waiting(state, instance, vehicle), routes)
    elif action == HOME:
        routes = without_vehicle(instance, routes, vehicle)
    elif action >= SERVE:
        routes = swapped(instance, routes, vehicle, action - SERVE + 1)
    return _cost(state, instance, routes)


def _cost(state: State, instance: RoutingInstance, routes: Routes) -> float:
    """Return minus the routes' reward, in which an accepted customer who is lost counts twice."""
    missed = int(np.count_nonzero(instance.need) - np.count_nonzero(routes))
    missed += len(left_out(instance, routes, REQUIRED))
    problem = state.problem
    return length(instance, routes) / problem.scale.per_distance + problem.penalty * missed


def swapped(instance: RoutingInstance, routes: Routes, vehicle: int, customer: int) -> Routes:
    """Return the routes with `customer` and the vehicle's first real customer changing places.

    If the vehicle has no real customer, or `customer` is on no route, it just moves to the front.
    """
    routes = routes.copy()
    real = np.flatnonzero(instance.need[routes[vehicle]] > SAMPLED)
    place = np.argwhere(routes == customer)
    if len(real) and len(place):
        routes[tuple(place[0])] = routes[vehicle, real[0]]
        routes[vehicle, real[0]] = customer
    else:
        for owner, position in place:
            routes[owner, position:] = np.append(routes[owner, position + 1 :], 0)
        routes[vehicle] = np.append(customer, routes[vehicle, :-1])
    return made_feasible(instance, routes, keep=customer)


def made_feasible(instance: RoutingInstance, routes: Routes, keep: int = 0) -> Routes:
    """Drop customers from late or overloaded routes: sampled ones first, and never `keep`."""
    anybody = np.minimum(instance.need, SAMPLED)
    anybody[keep] = instance.need[keep]
    return shed(instance._replace(need=anybody), shed(instance, routes))


def without_vehicle(instance: RoutingInstance, routes: Routes, vehicle: int) -> Routes:
    """Return the routes if a vehicle goes home, and the others take those of its stops that fit."""
    room, routes = instance.room.copy(), routes.copy()
    room[vehicle], routes[vehicle] = -1, 0
    return complete(instance._replace(room=room), routes)
