"""From the environment's state to an offline problem, and from its routes back to an action."""

import numpy as np

from chancegym.core.arrays import Ints
from chancegym.envs.routing.columns import (
    ACCEPTED,
    ACTIVITY,
    AT,
    DEMAND,
    FINISHED,
    FREE_AT,
    READY,
    REQUEST_TIME,
    REQUESTED,
    ROOM,
    SERVICE,
    STATUS,
)
from chancegym.envs.routing.distances import distances, latest_starts, ways
from chancegym.envs.routing.rules import end_of_wait, in_reach
from chancegym.envs.routing.state import HOME, SERVE, WAIT, State
from chancegym.solvers.routing.instance import (
    IGNORED,
    REQUIRED,
    SAMPLED,
    WANTED,
    RoutingInstance,
)


def offline_instance(
    state: State, sampled: Ints | None = None, distance: Ints | None = None
) -> RoutingInstance:
    """Return the rest of the day as an offline problem, with `sampled` customers after the known.

    `distance` saves work where the last instance had the very same customers.
    """
    customers = state.customers if sampled is None else np.concatenate([state.customers, sampled])
    if distance is None:
        distance = distances(state.problem, customers)
    way = ways(state.problem, customers, distance)
    latest, vehicles = latest_starts(customers, way), state.vehicles
    status = customers[:, STATUS]
    need = np.where(status == ACCEPTED, REQUIRED, IGNORED)
    need[(status == REQUESTED) & in_reach(customers, way, latest, vehicles)] = WANTED
    known = len(state.customers)
    # A sampled customer whose time to call has passed did not come.
    need[known:] = np.where(customers[known:, REQUEST_TIME] > state.clock, SAMPLED, IGNORED)
    return RoutingInstance(
        distance=distance,
        demand=customers[:, DEMAND].copy(),
        service=customers[:, SERVICE].copy(),
        ready=np.maximum(customers[:, READY], customers[:, REQUEST_TIME]),
        latest=latest,
        need=need,
        start=vehicles[:, AT].copy(),
        free_at=vehicles[:, FREE_AT].copy(),
        room=np.where(vehicles[:, ACTIVITY] == FINISHED, -1, vehicles[:, ROOM]),
    )


def after_waiting(state: State, instance: RoutingInstance, vehicle: int) -> RoutingInstance:
    """Return the instance if a vehicle, once free, waits for as long as a wait can last."""
    free_at = instance.free_at.copy()
    closing, way_home = instance.latest[0], instance.distance[instance.start[vehicle], 0]
    free_at[vehicle] = end_of_wait(free_at[vehicle], state.problem.longest_wait, closing, way_home)
    return instance._replace(free_at=free_at)


def after_serving(instance: RoutingInstance, vehicle: int, row: int) -> RoutingInstance:
    """Return the instance once a vehicle has been sent to the customer in `row`."""
    start, free_at, room = instance.start.copy(), instance.free_at.copy(), instance.room.copy()
    arrival, need = free_at[vehicle] + instance.distance[start[vehicle], row], instance.need.copy()
    free_at[vehicle] = max(arrival, instance.ready[row]) + instance.service[row]
    start[vehicle], need[row] = row, IGNORED
    room[vehicle] -= instance.demand[row]
    return instance._replace(start=start, free_at=free_at, room=room, need=need)


def after_order(state: State, action: int) -> RoutingInstance:
    """Return the rest of the day if the deciding vehicle waits, goes home or serves a customer."""
    instance, vehicle = offline_instance(state), state.vehicle
    if action == WAIT:
        return after_waiting(state, instance, vehicle)
    if action == HOME:
        instance.room[vehicle] = -1
        return instance
    return after_serving(instance, vehicle, action - SERVE + 1)


def send_to(row: int, state: State, may_wait: bool) -> int:
    """Return the action that serves `row`. For row 0: wait if calls may come, else go home."""
    if row:
        return SERVE + row - 1
    return WAIT if may_wait and state.expected > 0 else HOME
