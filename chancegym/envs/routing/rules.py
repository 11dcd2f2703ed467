"""Which actions are allowed. The agents' plans use the same rules as the mask."""

import numpy as np

from chancegym.core.arrays import Ints, Mask
from chancegym.core.jit import inline, kernel, stepper
from chancegym.envs.routing.columns import (
    ACCEPTED,
    ACTIVITY,
    AT,
    DEMAND,
    DUE,
    FINISHED,
    FREE_AT,
    READY,
    ROOM,
    STATUS,
)
from chancegym.envs.routing.day import CLOCK, N_KNOWN, REQUEST, VEHICLE, Day, Model, leg
from chancegym.envs.routing.state import ACCEPT, HOME, REJECT, SERVE, WAIT


@stepper
def can_serve(vehicle: Ints, customer: Ints, distance: int, latest: int) -> bool:
    """Whether a vehicle could serve a customer next, and still be home in time."""
    in_time = max(vehicle[FREE_AT] + distance, customer[READY]) <= latest
    return bool(vehicle[ACTIVITY] != FINISHED and in_time and customer[DEMAND] <= vehicle[ROOM])


@kernel
def in_reach(customers: Ints, ways: Ints, latest: Ints, vehicles: Ints) -> Mask:
    """Return which customers one of `vehicles` could serve next."""
    reached = np.zeros(len(customers), dtype=np.bool_)
    for index in range(len(vehicles)):
        vehicle = vehicles[index]
        for row in range(1, len(customers)):
            reached[row] |= can_serve(vehicle, customers[row], ways[vehicle[AT], row], latest[row])
    return reached


@inline
def end_of_wait(clock: int, longest_wait: int, closing: int, way_home: int) -> int:
    """Return when a wait that begins now ends, unless a customer calls first."""
    return min(clock + longest_wait, closing - way_home)


@stepper
def write_mask(model: Model, day: Day, mask: Mask) -> None:
    """Write which actions are allowed now."""
    for action in range(len(mask)):
        mask[action] = False
    for action in range(SERVE if day.now[REQUEST] else SERVE + day.now[N_KNOWN] - 1):
        mask[action] = allows(model, day, action)


@stepper
def allows(model: Model, day: Day, action: int) -> bool:
    """Whether an action is allowed now. Once the day is over, only going home is."""
    now, customers = day.now, day.customers
    if now[REQUEST]:
        return action == REJECT or (action == ACCEPT and _can_accept(model, day))
    if action == HOME or action < WAIT or now[VEHICLE] < 0:
        return action == HOME
    vehicle = day.vehicles[now[VEHICLE]]
    if action == WAIT:
        way_home = day.way_home[vehicle[AT]]
        end = end_of_wait(now[CLOCK], model.longest_wait, customers[0, DUE], way_home)
        return bool(end > now[CLOCK])
    row = 1 + action - SERVE
    if customers[row, STATUS] != ACCEPTED:
        return False
    distance = leg(model.matrix, customers, vehicle[AT], row)
    return can_serve(vehicle, customers[row], distance, day.latest[row])


@stepper
def _can_accept(model: Model, day: Day) -> bool:
    row = day.now[REQUEST]
    for index in range(model.n_vehicles):
        vehicle = day.vehicles[index]
        way = leg(model.ways, day.customers, vehicle[AT], row)
        if can_serve(vehicle, day.customers[row], way, day.latest[row]):
            return True
    return False
