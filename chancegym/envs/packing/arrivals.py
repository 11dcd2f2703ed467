"""What a seed decides before any step: the bins, the items in their order, and their costs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.core.backtest import episode_index
from chancegym.core.jit import inline, kernel, stepper
from chancegym.envs.packing.log import Log
from chancegym.envs.packing.problem import CAPACITY_RANGE, Problem, default_opening_cost

FILE, SHUFFLE, RESAMPLE, LOG = range(4)
_ORDERS = ("file", "shuffle", "resample", "log")
# The streams of an episode's key.
_CAPACITIES, _ORDER, _COSTS, LENGTHS = range(4)

_default_opening_cost = inline(default_opening_cost)


@dataclass(frozen=True, eq=False)
class Episode:
    """What an episode's seed decides, with the items in their order of arrival.

    Attributes:
        capacity: (n_bins,).
        types: (n_items,), each item's index in `problem.items`; on a log, in the items of
            `problem_at(info)`.
        assignment_cost: (n_bins, n_items).
    """

    capacity: Floats
    types: Ints
    assignment_cost: Floats


class Arrivals(NamedTuple):
    """Where episodes come from, as kernels take it. An empty array stands for None."""

    order: int
    listed: Ints
    """The types on the list, or those of a log's episodes, end to end."""
    starts: Ints
    """Where each episode of a log starts in `listed`, and the last ends; else (0, n_items)."""
    capacity: Floats
    opening_cost: Floats
    own_cost: Floats
    lowest_cost: float
    highest_cost: float


def make_arrivals(problem: Problem, log: Log | None = None) -> Arrivals:
    """Return the kernels' form of a problem's arrivals, or of a log's."""
    items = problem.items if log is None else log.items
    listed, starts = (items.listed, (0, problem.n_items)) if log is None else log.played()
    return Arrivals(
        _ORDERS.index(problem.order),
        frozen(listed, np.int64),
        frozen(starts, np.int64),
        frozen(() if problem.capacity is None else problem.capacity),
        frozen(() if problem.opening_cost is None else problem.opening_cost),
        frozen(np.zeros((0, 0)) if items.cost is None else items.cost),
        *problem.assignment_cost,
    )


def draw_episode(problem: Problem, key: rng.Key, arrivals: Arrivals | None = None) -> Episode:
    """Return the episode of a key. A problem on a log needs its `arrivals`."""
    arrivals = arrivals or make_arrivals(problem)
    n_bins, n_items = problem.n_bins, count_items(arrivals, key)
    capacity, opening_cost = np.empty((2, n_bins))
    types, costs = np.empty(n_items), np.empty(n_items * n_bins)
    write_episode(arrivals, key, capacity, opening_cost, types, costs)
    return Episode(capacity, types.astype(np.int64), costs.reshape(n_items, n_bins).T)


@inline
def log_index(arrivals: Arrivals, key: rng.Key) -> int:
    """Return which episode of the log the key plays, or 0 if episodes are drawn."""
    return episode_index(key) if arrivals.order == LOG else 0


@stepper
def count_items(arrivals: Arrivals, key: rng.Key) -> int:
    """Return the number of items in the key's episode."""
    index = log_index(arrivals, key)
    return int(arrivals.starts[index + 1] - arrivals.starts[index])


@kernel
def write_episode(
    arrivals: Arrivals,
    key: rng.Key,
    capacity: Floats,
    opening_cost: Floats,
    types: Floats,
    costs: Floats,
) -> None:
    """Fill the four arrays with the key's episode; `costs` runs item after item."""
    n_bins, (low, high) = len(capacity), CAPACITY_RANGE
    for bin_ in range(n_bins):
        drawn = (high - low) * rng.uniform(rng.stream(key, _CAPACITIES), bin_) + low
        capacity[bin_] = arrivals.capacity[bin_] if arrivals.capacity.size else drawn
        derived = _default_opening_cost(capacity[bin_])
        opening_cost[bin_] = arrivals.opening_cost[bin_] if arrivals.opening_cost.size else derived
    _write_types(arrivals, key, types)
    cost_key, spread = rng.stream(key, _COSTS), arrivals.highest_cost - arrivals.lowest_cost
    for item in range(len(types)):
        for bin_ in range(n_bins):
            at = item * n_bins + bin_
            own = arrivals.own_cost[bin_, int(types[item])] if arrivals.own_cost.size else 0.0
            costs[at] = own + arrivals.lowest_cost + spread * rng.uniform(cost_key, at)


@kernel
def _write_types(arrivals: Arrivals, key: rng.Key, types: Floats) -> None:
    listed, order_key = arrivals.listed, rng.stream(key, _ORDER)
    if arrivals.order == SHUFFLE:
        order = _shuffled(order_key, len(listed))
        for item in range(len(types)):
            types[item] = listed[order[item]]
        return
    first = arrivals.starts[log_index(arrivals, key)]
    for item in range(len(types)):
        at = rng.below(order_key, item, len(listed)) if arrivals.order == RESAMPLE else first + item
        types[item] = listed[at]


@kernel
def _shuffled(key: rng.Key, count: int) -> Ints:
    """Return the `argsort` of `count` uniform draws.

    A draw goes to the slot that its value points at, and pushes larger ones along. That takes
    linear time, and compiles seconds faster than numba's sort.
    """
    slots = np.empty(3 * count, np.int64)
    for slot in range(len(slots)):
        slots[slot] = -1
    for index in range(count):
        carried, slot = index, rng.below(key, index, 2 * count)
        while slots[slot] >= 0:
            if rng.uniform(key, slots[slot]) > rng.uniform(key, carried):
                slots[slot], carried = carried, slots[slot]
            slot += 1
        slots[slot] = carried
    found = 0
    for slot in range(len(slots)):
        slots[found] = slots[slot]
        found += slots[slot] >= 0
    return slots[:count]
