"""What a dispatcher would look at, computed from a batch of observations.

Lengths and times share one unit: the longest leg, and the time to drive it. The batch is the last
axis of every array, since NumPy reduces over a short last axis slowly.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Ints, Mask, Observation

#: More than any length or time that matters. It stands for "nobody" and "never".
FAR = np.float32(1e4)


class Customers(NamedTuple):
    """The columns of the observation's field `customers`, each of shape (customers, batch)."""

    x: Observation
    y: Observation
    accepted: Observation
    unanswered: Observation
    calling: Observation
    demand: Observation
    service: Observation
    until_ready: Observation
    slack: Observation
    leg: Observation
    way_home: Observation


class Vehicles(NamedTuple):
    """The columns of the observation's field `vehicles`, each of shape (vehicles, batch)."""

    x: Observation
    y: Observation
    active: Observation
    turn: Observation
    until_free: Observation
    room: Observation
    way_home: Observation


ACCEPTED, CALLING = Customers._fields.index("accepted"), Customers._fields.index("calling")


def open_customers(field: Observation) -> tuple[Ints, Observation]:
    """Return the slots (n, batch) and columns (11, n, batch) of the accepted and the caller.

    n is the most that an environment has, and at least 1. The others are padded with zeros.
    """
    env, slot = np.nonzero(field[..., ACCEPTED] + field[..., CALLING] > 0)
    counts = np.bincount(env, minlength=len(field))
    rank = np.arange(len(env)) - (counts.cumsum() - counts)[env]
    slots = np.zeros((max(counts.max(), 1), len(field)), np.int64)
    table = np.zeros((field.shape[2], *slots.shape), np.float32)
    slots[rank, env], table[:, rank, env] = slot, field[env, slot].T
    return slots, table


def distances(these: Customers | Vehicles, those: Customers | Vehicles) -> Observation:
    """Return the straight lines from each of `these` to each of `those`: (these, those, batch)."""
    across, along = these.x[:, None] - those.x, these.y[:, None] - those.y
    return np.asarray(np.sqrt(across * across + along * along))


def least(values: Observation, where: Mask, axis: int = 0) -> Observation:
    """Return the smallest of the values that `where` selects, or `FAR` if it selects none."""
    return np.asarray(np.where(where, values, FAR).min(axis=axis))


class Situation:
    """The deciding vehicle, the customers whom it might serve next, and its rivals.

    At a request, the deciding vehicle is the first that could serve the caller, who is then the
    only candidate.

    Args:
        customers: That field of the observations, (batch, slots, 11).
        vehicles: That field, (batch, vehicles, 7).
        day: The length of the day, in the time to drive the longest leg.
        n_candidates: How many of the nearest customers to consider.

    Attributes:
        open: The accepted customers and the caller.
        fleet: The vehicles.
        own: The deciding vehicle, with columns of shape (1, batch).
        candidates: The customers whose service it could begin soonest, in that order.
        slots: Their slots, (candidates, batch).
        real: Which of them exist. The others' entries are arbitrary, but finite.
        begin: The time until it could begin to serve each candidate.
        slack: How much later than that it could begin.
        rival: The time until another vehicle could begin.
        apart: The distance from each candidate to each open customer.
        others: Which of those pairs end at an accepted customer other than the candidate.
        margin: The least slack that a candidate leaves to any other accepted customer.
        mine: The open customers whom the deciding vehicle could serve before any other.
        least_slack: The least slack among those, (batch,).
    """

    def __init__(
        self, customers: Observation, vehicles: Observation, day: float, n_candidates: int
    ) -> None:
        slots, table = open_customers(customers)
        self.open = waiting = Customers(*table)
        columns = np.ascontiguousarray(vehicles.T)
        self.fleet = fleet = Vehicles(*columns)
        batch, caller = np.arange(len(customers)), waiting.calling.argmax(axis=0)
        self.at_request = at_request = waiting.calling[caller, batch] > 0

        # The observation's slack is that of the deciding vehicle, or at a request of the first.
        arrival = day * fleet.until_free[:, None] + distances(fleet, waiting)
        active = fleet.active[:, None] > 0
        first = np.where(at_request, least(arrival, active), waiting.leg)
        self._latest = latest = day * waiting.slack + first
        begin = np.maximum(arrival, day * waiting.until_ready)
        begin = np.where(active & (waiting.demand <= fleet.room[:, None]), begin, FAR)

        deciding = begin[:, caller, batch].argmin(axis=0)
        deciding = np.where(at_request, deciding, fleet.turn.argmax(axis=0))
        self.own = Vehicles(*columns[:, None, deciding, batch])
        self.is_rival = (np.arange(len(begin))[:, None] != deciding) & (fleet.active > 0)
        own_begin, rival = begin[deciding, :, batch].T, least(begin, self.is_rival[:, None])
        exact = np.maximum(waiting.leg, day * waiting.until_ready)
        own_begin = np.where(at_request | (own_begin == FAR), own_begin, exact)
        possible = (waiting.accepted > 0) & (own_begin < FAR) & (waiting.slack >= 0)
        self.mine = possible & (own_begin <= rival)
        self.least_slack = least(latest - own_begin, self.mine)

        possible = np.where(at_request, waiting.calling > 0, possible)
        nearest, self.real = _smallest(np.where(possible, own_begin, np.inf), n_candidates)
        self.candidates = Customers(*table[:, nearest, batch])
        self.slots, self.begin = slots[nearest, batch], own_begin[nearest, batch]
        self.slack, self.rival = latest[nearest, batch] - self.begin, rival[nearest, batch]
        self.apart = distances(self.candidates, waiting)
        # A customer whom nobody can reach any more is no reason for anything.
        alive = (waiting.accepted > 0) & (np.minimum(own_begin, rival) <= latest + 1e-4)
        self.others = alive & (np.arange(len(slots))[:, None] != nearest[:, None])
        self.margin = self._margins(own_begin, rival)

    def _margins(self, own_begin: Observation, rival: Observation) -> Observation:
        """Judge each pair alone: the other comes after the candidate, or a rival serves it.

        A caller may also come after the other.
        """
        done = (self.begin + self.candidates.service)[:, None]
        margins = self._latest - np.minimum(done + self.apart, rival)
        before = own_begin + self.open.service + self.apart[0]
        swapped = np.minimum(self.begin[0] + self.slack[0] - before, self._latest - own_begin)
        margins[0] = np.where(self.at_request, np.maximum(margins[0], swapped), margins[0])
        return least(margins, self.others, axis=1)


def _smallest(keys: Observation, count: int) -> tuple[Ints, Mask]:
    """Return the rows of each column's `count` smallest keys, and which of those are finite."""
    keys, batch = keys.T.copy(), np.arange(keys.shape[1])
    rows, finite = np.empty((count, len(batch)), np.int64), np.empty((count, len(batch)), np.bool_)
    for rank in range(count):
        rows[rank] = keys.argmin(axis=1)
        finite[rank] = keys[batch, rows[rank]] < np.inf
        keys[batch, rows[rank]] = np.inf
    return rows, finite
