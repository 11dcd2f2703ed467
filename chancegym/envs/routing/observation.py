"""The observation: the day, each vehicle and each open customer, as numbers of order one."""

import numpy as np

from chancegym.core.arrays import Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.routing.columns import (
    ACCEPTED,
    ACTIVITY,
    AT,
    DEMAND,
    DUE,
    FINISHED,
    FREE_AT,
    READY,
    REQUESTED,
    ROOM,
    SERVICE,
    STATUS,
    X,
    Y,
)
from chancegym.envs.routing.day import CLOCK, N_KNOWN, REQUEST, VEHICLE, Day, Model, leg
from chancegym.envs.routing.distances import squared_line
from chancegym.envs.routing.problem import Problem
from chancegym.envs.routing.state import expected_calls

_CLIP = 5.0
_NEVER = np.iinfo(np.int64).max
_N_OVERALL, _PER_VEHICLE, _PER_CUSTOMER = 4, 7, 11


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    return Layout(
        Field("remaining", (1,), "the share of the day that is left", high=1),
        Field("request", (1,), "1 if a request awaits an answer, 0 if a vehicle does", high=1),
        Field("expected", (1,), "the calls still expected, over n_customers", high=1),
        Field(
            "workload",
            (1,),
            "each open customer's service and shortest approach, over the fleet's time left",
            high=_CLIP,
        ),
        Field(
            "vehicles",
            (problem.n_vehicles, _PER_VEHICLE),
            "x, y, not finished, its turn, time until free, room, way home",
            low=-UNLIMITED,
        ),
        Field(
            "customers",
            (problem.n_slots, _PER_CUSTOMER),
            "x, y, accepted, unanswered, its turn, demand, service, time until ready, slack, "
            "leg, way home",
            low=-UNLIMITED,
        ),
    )


@stepper
def observe(model: Model, day: Day, obs: Observation) -> None:
    """Write the observation of the present."""
    now, customers, vehicles = day.now, day.customers, day.vehicles
    for index in range(len(obs)):
        obs[index] = 0.0
    time_left = 0
    for index in range(model.n_vehicles):
        if vehicles[index, ACTIVITY] != FINISHED:
            _describe_vehicle(model, day, index, obs[_N_OVERALL + index * _PER_VEHICLE :])
            way_home = day.way_home[vehicles[index, AT]]
            time_left += customers[0, DUE] - vehicles[index, FREE_AT] - way_home

    slots, work = obs[_N_OVERALL + model.n_vehicles * _PER_VEHICLE :], 0
    for row in range(1, now[N_KNOWN]):
        status = customers[row, STATUS]
        if status in (ACCEPTED, REQUESTED):
            distance = _describe_customer(model, day, row, slots[(row - 1) * _PER_CUSTOMER :])
            if status == ACCEPTED or row == now[REQUEST]:
                work += customers[row, SERVICE] + _approach(model, day, row, distance)

    calls = model.calls
    expected = expected_calls(
        len(calls.table) - now[N_KNOWN], calls.rate, now[CLOCK] / calls.per_time / model.horizon
    )
    obs[0], obs[1] = max(1 - now[CLOCK] / max(calls.closing, 1), 0), now[REQUEST] > 0
    obs[2], obs[3] = expected / calls.n_customers, min(work / max(time_left, 1), _CLIP)


@stepper
def _describe_vehicle(model: Model, day: Day, index: int, out: Observation) -> None:
    vehicle, depot = day.vehicles[index], day.customers[0]
    here, extent = day.customers[vehicle[AT]], model.extent
    out[0], out[1] = (here[X] - depot[X]) / extent, (here[Y] - depot[Y]) / extent
    out[2], out[3] = 1.0, index == day.now[VEHICLE]
    out[4] = (vehicle[FREE_AT] - day.now[CLOCK]) / max(depot[DUE], 1)
    out[5], out[6] = vehicle[ROOM] / model.capacity, day.way_home[vehicle[AT]] / extent


@stepper
def _describe_customer(model: Model, day: Day, row: int, out: Observation) -> int:
    """Describe an open customer, and return its leg."""
    customer, depot, extent = day.customers[row], day.customers[0], model.extent
    distance, arrival = _first_arrival(model, day, row)
    whole_day = max(depot[DUE], 1)
    out[0], out[1] = (customer[X] - depot[X]) / extent, (customer[Y] - depot[Y]) / extent
    out[2], out[3] = customer[STATUS] == ACCEPTED, customer[STATUS] == REQUESTED
    out[4], out[5] = row == day.now[REQUEST], customer[DEMAND] / model.capacity
    out[6] = min(customer[SERVICE] / extent, _CLIP)
    out[7] = min(max(customer[READY] - day.now[CLOCK], 0) / whole_day, _CLIP)
    out[8] = max((day.latest[row] - arrival) / whole_day, -_CLIP)
    out[9], out[10] = distance / extent, day.way_home[row] / extent
    return distance


@stepper
def _first_arrival(model: Model, day: Day, row: int) -> tuple[int, int]:
    """Return the leg and the arrival of the deciding vehicle, or at a request of the first."""
    deciding, distance, arrival = day.now[VEHICLE], 0, _NEVER
    for index in range(model.n_vehicles):
        vehicle = day.vehicles[index]
        if vehicle[ACTIVITY] != FINISHED and (deciding < 0 or index == deciding):
            own = leg(model.matrix, day.customers, vehicle[AT], row)
            if vehicle[FREE_AT] + own < arrival:
                distance, arrival = own, vehicle[FREE_AT] + own
    return distance, arrival


@stepper
def _approach(model: Model, day: Day, row: int, from_vehicle: int) -> int:
    """Return the shortest leg to a customer: from the vehicle, or from another accepted one."""
    customers, matrix = day.customers, model.matrix
    # Straight lines are compared by their squares, which saves a root for each pair.
    nearest, least = row, _NEVER
    for other in range(1, day.now[N_KNOWN]):
        if customers[other, STATUS] == ACCEPTED and other != row:
            if len(matrix):
                apart = leg(matrix, customers, other, row)
            else:
                apart = squared_line(customers, other, row)
            if apart < least:
                nearest, least = other, apart
    if nearest == row:
        return from_vehicle
    return min(from_vehicle, leg(matrix, customers, nearest, row))
