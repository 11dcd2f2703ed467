"""One step of a day: what an action does, and which event comes next."""

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.envs.kernel import COST, REWARD, TERMINATED, batched
from chancegym.envs.routing.arrivals import draw_day
from chancegym.envs.routing.columns import (
    ACCEPTED,
    ACTIVITY,
    AT,
    DEMAND,
    DUE,
    FAILED,
    FINISHED,
    FREE_AT,
    READY,
    REJECTED,
    REQUEST_TIME,
    REQUESTED,
    ROOM,
    SERVED,
    SERVICE,
    STATUS,
    WAITING,
    WORKING,
)
from chancegym.envs.routing.day import (
    CLOCK,
    DRIVEN,
    N_FAILED,
    N_KNOWN,
    N_MISSED,
    N_ROWS,
    N_SERVED,
    REQUEST,
    VEHICLE,
    Day,
    Model,
    day_of,
    leg,
)
from chancegym.envs.routing.distances import latest_start
from chancegym.envs.routing.info import REPAIR, write_info
from chancegym.envs.routing.observation import observe
from chancegym.envs.routing.rules import allows, end_of_wait, write_mask
from chancegym.envs.routing.state import ACCEPT, HOME, REJECT, REPAIRS, SERVE, WAIT


@stepper
def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    """Draw a day, and go to its first decision."""
    day = day_of(state, model.n_slots, model.n_vehicles)
    now, customers = day.now, day.customers
    now[N_ROWS], now[N_KNOWN] = draw_day(model.calls, key, customers), 1
    for row in range(now[N_ROWS]):
        day.way_home[row] = leg(model.matrix, customers, row, 0)
        day.latest[row] = latest_start(customers, row, leg(model.ways, customers, row, 0))
    for index in range(model.n_vehicles):
        day.vehicles[index, FREE_AT] = min(customers[0, READY], customers[0, DUE])
        day.vehicles[index, ROOM] = model.room
    _next_event(day)
    observe(model, day, obs)
    write_mask(model, day, mask)
    write_info(model, day, report)


@stepper
def step(
    model: Model,
    key: rng.Key,
    time: int,
    state: Floats,
    action: int,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    """Carry out an action, or its repair, and go on to the next decision."""
    day = day_of(state, model.n_slots, model.n_vehicles)
    now = day.now
    driven, missed, failed = now[DRIVEN], now[N_MISSED], now[N_FAILED]
    taken = _repaired(model, day, action)
    _apply(model, day, taken)
    _next_event(day)

    lost = now[N_FAILED] - failed
    distance = (now[DRIVEN] - driven) / model.calls.per_distance
    report[REWARD] = 0.0 - distance - model.penalty * (now[N_MISSED] - missed + lost)
    report[TERMINATED] = now[REQUEST] == 0 and now[VEHICLE] < 0
    report[COST], report[REPAIR] = lost, taken != action
    observe(model, day, obs)
    write_mask(model, day, mask)
    write_info(model, day, report)


step_batch = batched(start, step)


@stepper
def _repaired(model: Model, day: Day, action: int) -> int:
    """Return the action if it is allowed, or else the first allowed of `REPAIRS`."""
    if allows(model, day, action):
        return action
    for repair in REPAIRS:
        if allows(model, day, repair):
            break
    return repair


@stepper
def _apply(model: Model, day: Day, action: int) -> None:
    now, customers = day.now, day.customers
    if now[REQUEST]:
        customers[now[REQUEST], STATUS] = ACCEPTED if action == ACCEPT else REJECTED
        now[N_MISSED] += action == REJECT
        return
    vehicle = day.vehicles[now[VEHICLE]]
    if action == WAIT:
        way_home = day.way_home[vehicle[AT]]
        vehicle[FREE_AT] = end_of_wait(now[CLOCK], model.longest_wait, customers[0, DUE], way_home)
        vehicle[ACTIVITY] = WAITING
        return
    row = 0 if action == HOME else 1 + action - SERVE
    customer, distance = customers[row], leg(model.matrix, customers, vehicle[AT], row)
    now[DRIVEN] += distance
    vehicle[AT], vehicle[ACTIVITY] = row, WORKING if row else FINISHED
    vehicle[FREE_AT] = max(now[CLOCK] + distance, customer[READY]) + customer[SERVICE]
    vehicle[ROOM] -= customer[DEMAND]
    if row:
        customer[STATUS] = SERVED
        day.visits[now[N_SERVED], 0], day.visits[now[N_SERVED], 1] = now[VEHICLE], row
        now[N_SERVED] += 1


@stepper
def _next_event(day: Day) -> None:
    """Find the next decision. Requests come before the vehicles that are free at their time."""
    now, answered = day.now, day.now[REQUEST]
    now[REQUEST], now[VEHICLE] = 0, -1
    if 0 < answered < now[N_KNOWN] - 1:
        now[REQUEST] = answered + 1
        return
    first, caller = _first_free(day), now[N_KNOWN]
    if first < 0:
        _close(day)
    elif (
        caller < now[N_ROWS] and day.customers[caller, REQUEST_TIME] <= day.vehicles[first, FREE_AT]
    ):
        _take_calls(day)
    else:
        now[CLOCK], now[VEHICLE] = day.vehicles[first, FREE_AT], first
    for row in range(1, now[N_KNOWN]):
        if day.customers[row, STATUS] == ACCEPTED and (first < 0 or day.latest[row] < now[CLOCK]):
            day.customers[row, STATUS] = FAILED
            now[N_FAILED] += 1
            now[N_MISSED] += 1


@stepper
def _first_free(day: Day) -> int:
    """Return the vehicle that is free first, or -1 if all have finished."""
    vehicles, first = day.vehicles, -1
    for index in range(len(vehicles)):
        sooner = first < 0 or vehicles[index, FREE_AT] < vehicles[first, FREE_AT]
        if sooner and vehicles[index, ACTIVITY] != FINISHED:
            first = index
    return first


@stepper
def _take_calls(day: Day) -> None:
    """Go to the next call, show everybody who calls at that moment, and end all waits."""
    now, customers = day.now, day.customers
    now[REQUEST], now[CLOCK] = now[N_KNOWN], customers[now[N_KNOWN], REQUEST_TIME]
    while now[N_KNOWN] < now[N_ROWS] and customers[now[N_KNOWN], REQUEST_TIME] == now[CLOCK]:
        customers[now[N_KNOWN], STATUS] = REQUESTED
        now[N_KNOWN] += 1
    for index in range(len(day.vehicles)):
        if day.vehicles[index, ACTIVITY] == WAITING:
            day.vehicles[index, FREE_AT] = now[CLOCK]


@stepper
def _close(day: Day) -> None:
    """End the day when the last vehicle is home. Whoever has yet to call is missed."""
    now = day.now
    for row in range(now[N_KNOWN], now[N_ROWS]):
        day.customers[row, STATUS] = REJECTED
        now[N_MISSED] += 1
    now[N_KNOWN] = now[N_ROWS]
    for index in range(len(day.vehicles)):
        now[CLOCK] = max(now[CLOCK], day.vehicles[index, FREE_AT])
