"""The observation: the day, each vehicle and each open customer, as numbers of order one."""

import numpy as np

from chancegym.core.arrays import Ints, Observation
from chancegym.core.jit import kernel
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
from chancegym.envs.routing.dynamics import Day
from chancegym.envs.routing.problem import Problem

_CLIP = 5.0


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
            (problem.n_vehicles, 7),
            "x, y, not finished, its turn, time until free, room, way home",
            low=-UNLIMITED,
        ),
        Field(
            "customers",
            (problem.n_slots, 11),
            "x, y, accepted, unanswered, its turn, demand, service, time until ready, slack, "
            "leg, way home",
            low=-UNLIMITED,
        ),
    )


def observe(day: Day, layout: Layout) -> Observation:
    """Return the observation of the present."""
    state, obs = day.state, np.zeros(layout.size, dtype=np.float32)
    problem = state.problem
    closing = max(int(state.customers[0, DUE]), 1)
    workload = _fill(
        layout.get_field(obs, "vehicles"),
        layout.get_field(obs, "customers"),
        state.vehicles,
        state.customers,
        day.distance,
        day.latest,
        (state.clock, state.request, state.vehicle),
        (
            max(problem.extent * problem.scale.per_distance, 1.0),
            float(closing),
            problem.capacity * problem.scale.per_load,
        ),
    )
    remaining = max(1 - state.clock / closing, 0)
    obs[:4] = remaining, state.request > 0, state.expected / problem.n_customers, workload
    return obs


@kernel
def _fill(
    of_vehicles: Observation,
    of_customers: Observation,
    vehicles: Ints,
    customers: Ints,
    distance: Ints,
    latest: Ints,
    turn: tuple[int, int, int],
    units: tuple[float, float, float],
) -> float:
    """Describe the vehicles and the open customers, and return the workload."""
    clock, request, deciding = turn
    extent, day, capacity = units
    depot, time_left, work = customers[0], 0, 0
    for index in range(len(vehicles)):
        vehicle, out = vehicles[index], of_vehicles[index]
        if vehicle[ACTIVITY] != FINISHED:
            here, way_home = customers[vehicle[AT]], distance[vehicle[AT], 0]
            out[0], out[1] = (here[X] - depot[X]) / extent, (here[Y] - depot[Y]) / extent
            out[2], out[3] = 1.0, index == deciding
            out[4], out[5] = (vehicle[FREE_AT] - clock) / day, vehicle[ROOM] / capacity
            out[6] = way_home / extent
            time_left += depot[DUE] - vehicle[FREE_AT] - way_home

    for row in range(1, len(customers)):
        customer, out = customers[row], of_customers[row - 1]
        if customer[STATUS] != ACCEPTED and customer[STATUS] != REQUESTED:
            continue
        # The leg is that of the deciding vehicle, or at a request of the first that could arrive.
        leg, arrival = 0, np.iinfo(np.int64).max
        for index in range(len(vehicles)):
            vehicle = vehicles[index]
            if vehicle[ACTIVITY] != FINISHED and (deciding < 0 or index == deciding):
                own = distance[vehicle[AT], row]
                if vehicle[FREE_AT] + own < arrival:
                    leg, arrival = own, vehicle[FREE_AT] + own
        out[0], out[1] = (customer[X] - depot[X]) / extent, (customer[Y] - depot[Y]) / extent
        out[2], out[3] = customer[STATUS] == ACCEPTED, customer[STATUS] == REQUESTED
        out[4], out[5] = row == request, customer[DEMAND] / capacity
        out[6] = min(customer[SERVICE] / extent, _CLIP)
        out[7] = min(max(customer[READY] - clock, 0) / day, _CLIP)
        out[8] = max((latest[row] - arrival) / day, -_CLIP)
        out[9], out[10] = leg / extent, distance[row, 0] / extent
        if customer[STATUS] == ACCEPTED or row == request:
            approach = leg
            for other in range(1, len(customers)):
                if customers[other, STATUS] == ACCEPTED and other != row:
                    approach = min(approach, distance[other, row])
            work += customer[SERVICE] + approach
    return min(work / max(time_left, 1), _CLIP)
