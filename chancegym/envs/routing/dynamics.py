"""The rules of a day: what is allowed, what an action does, and which event comes next."""

import numpy as np

from chancegym.core.arrays import Ints, Mask
from chancegym.core.jit import kernel
from chancegym.envs.routing.arrivals import distances, latest_starts, ways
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
from chancegym.envs.routing.problem import Problem
from chancegym.envs.routing.state import ACCEPT, HOME, REJECT, SERVE, WAIT, State


@kernel
def in_reach(customers: Ints, distance: Ints, latest: Ints, vehicles: Ints) -> Mask:
    """Return which customers one of `vehicles` could serve next and still be home in time."""
    reached = np.zeros(len(customers), dtype=np.bool_)
    for vehicle in vehicles:
        if vehicle[ACTIVITY] != FINISHED:
            for row in range(1, len(customers)):
                begin = max(vehicle[FREE_AT] + distance[vehicle[AT], row], customers[row, READY])
                reached[row] |= begin <= latest[row] and customers[row, DEMAND] <= vehicle[ROOM]
    return reached


def end_of_wait(state: State, way_home: int) -> int:
    """Return when a wait that begins now ends, unless a customer calls first."""
    problem = state.problem
    longest = max(int(problem.scale.duration(min(problem.max_wait, problem.horizon))), 1)
    return min(state.clock + longest, int(state.customers[0, DUE]) - way_home)


class Day:
    """An episode in progress. It holds the future too, so agents are shown only `state`.

    Attributes:
        customers: The whole day's customers, of which `state.customers` is the first part.
        routes: The rows of `customers` that each vehicle has been sent to.
        failed: The customers who were accepted but can no longer be served.
        missed: Those, and the rejected ones.
    """

    def __init__(self, problem: Problem, customers: Ints) -> None:
        self.customers = customers
        self.distance = distances(problem, customers)
        self.ways = ways(problem, customers, self.distance)
        self.latest = latest_starts(customers, self.ways[:, 0])
        self.routes: list[list[int]] = [[] for _ in range(problem.n_vehicles)]
        self.driven = self.served = self.missed = self.failed = 0
        self.over = False
        self._known = 1
        vehicles = np.zeros((problem.n_vehicles, 4), dtype=np.int64)
        vehicles[:, FREE_AT] = min(customers[0, READY], customers[0, DUE])
        vehicles[:, ROOM] = problem.scale.room(problem.capacity)
        self._state = State(problem, 0, customers, vehicles)
        self._next_event()

    @property
    def state(self) -> State:
        # Sliced anew each time, because pickling would turn a stored view into a separate array.
        self._state.customers = self.customers[: self._known]
        return self._state

    def allowed(self) -> Mask:
        """Return the mask of actions."""
        state = self.state
        mask = np.zeros(SERVE + state.problem.n_slots, dtype=bool)
        if state.request:
            reached = in_reach(state.customers, self.ways, self.latest, state.vehicles)
            mask[REJECT], mask[ACCEPT] = True, reached[state.request]
            return mask
        mask[HOME] = True
        if not self.over:
            vehicle = state.vehicles[state.vehicle : state.vehicle + 1]
            reached = in_reach(state.customers, self.distance, self.latest, vehicle)
            reached &= state.customers[:, STATUS] == ACCEPTED
            mask[SERVE : SERVE + self._known - 1] = reached[1:]
            mask[WAIT] = end_of_wait(state, self.distance[vehicle[0, AT], 0]) > state.clock
        return mask

    def apply(self, action: int) -> None:
        """Carry out an allowed action, and go on to the next decision."""
        state = self.state
        if state.request:
            self.customers[state.request, STATUS] = ACCEPTED if action == ACCEPT else REJECTED
            self.missed += action == REJECT
        elif action == WAIT:
            vehicle = state.vehicles[state.vehicle]
            vehicle[FREE_AT] = end_of_wait(state, self.distance[vehicle[AT], 0])
            vehicle[ACTIVITY] = WAITING
        else:
            self._drive(0 if action == HOME else 1 + action - SERVE)
        self._next_event()

    def _drive(self, row: int) -> None:
        state = self._state
        vehicle, customer = state.vehicles[state.vehicle], self.customers[row]
        leg = int(self.distance[vehicle[AT], row])
        self.driven += leg
        vehicle[AT] = row
        vehicle[FREE_AT] = max(state.clock + leg, customer[READY]) + customer[SERVICE]
        vehicle[ROOM] -= customer[DEMAND]
        vehicle[ACTIVITY] = WORKING if row else FINISHED
        if row:
            customer[STATUS] = SERVED
            self.served += 1
            self.routes[state.vehicle].append(row)

    def _next_event(self) -> None:
        """Find the next decision. Requests come before the vehicles that are free at their time."""
        state, answered = self._state, self._state.request
        state.request, state.vehicle = 0, -1
        if 0 < answered < self._known - 1:
            state.request = answered + 1
            return
        out = np.flatnonzero(state.vehicles[:, ACTIVITY] != FINISHED)
        if not len(out):
            self._close()
            return
        first = int(out[state.vehicles[out, FREE_AT].argmin()])
        state.clock = int(state.vehicles[first, FREE_AT])
        calls = self.customers[self._known :, REQUEST_TIME]
        if len(calls) and calls[0] <= state.clock:
            state.clock, state.request = int(calls[0]), self._known
            self._known += int(np.searchsorted(calls, state.clock, side="right"))
            self.customers[state.request : self._known, STATUS] = REQUESTED
            state.vehicles[state.vehicles[:, ACTIVITY] == WAITING, FREE_AT] = state.clock
        else:
            state.vehicle = first
        self._fail(self.latest < state.clock)

    def _fail(self, too_late: Mask | bool) -> None:
        failing = too_late & (self.customers[:, STATUS] == ACCEPTED)
        if count := int(np.count_nonzero(failing)):
            self.customers[failing, STATUS] = FAILED
            self.failed += count
            self.missed += count

    def _close(self) -> None:
        """End the day: every customer who is unserved or has yet to call is missed."""
        self._fail(True)
        self.missed += len(self.customers) - self._known
        self.customers[self._known :, STATUS] = REJECTED
        self._known = len(self.customers)
        self._state.clock = int(self._state.vehicles[:, FREE_AT].max())
        self.over = True
