"""An episode's requests, drawn one after another as a function of its key.

The arrival process has its own state vector: the clock, the waiting product, the period, each
group's hidden intensity, and each group's requests in this period.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import kernel, stepper
from chancegym.envs.revenue.demand import Demand

CLOCK, PRODUCT, _PERIOD, _FIRST_INTENSITY = range(4)
NO_REQUEST = -1
_REQUEST_STREAM, _INTENSITY_STREAM = range(2)


class Arrivals(NamedTuple):
    """A `Demand` in a form that kernels take."""

    rates: Floats
    """(n_slots, n_products); cumulative over the products if `one_per_slot`."""
    groups: Ints
    shapes: Floats
    period_length: int
    one_per_slot: bool


@dataclass(frozen=True, eq=False)
class Requests:
    """All the requests of an episode.

    Attributes:
        times: (n_requests,), when each came, in slots.
        products: (n_requests,), the index of the product that each asked for.
        intensities: (n_periods, n_groups), the hidden intensities.
    """

    times: Floats
    products: Ints
    intensities: Floats


def make_arrivals(demand: Demand) -> Arrivals:
    """Return the kernels' form of a demand."""
    # Pickling makes arrays writable, and numba compiles anew for read-only ones: keep to one kind.
    groups, shapes = demand.groups.copy(), demand.shapes.copy()
    rates = demand.rates.cumsum(axis=1) if demand.one_per_slot else demand.rates.copy()
    return Arrivals(rates, groups, shapes, demand.period_length, demand.one_per_slot)


def process_size(arrivals: Arrivals) -> int:
    """Return the length of the arrival process's state vector."""
    return _FIRST_INTENSITY + 2 * len(arrivals.shapes)


def episode_requests(arrivals: Arrivals, key: rng.Key) -> Requests:
    """Return all the requests of the episode with this key."""
    times, products, intensities = _simulate(arrivals, key, np.zeros(process_size(arrivals)))
    return Requests(times, products, intensities)


@stepper
def requests_seen(process: Floats, n_groups: int, group: int) -> float:
    """Return a group's requests in this period, the waiting one included."""
    return process[_FIRST_INTENSITY + n_groups + group]


@stepper
def next_request(arrivals: Arrivals, key: rng.Key, count: int, process: Floats) -> None:
    """Advance `process` to request number `count` (from 0), or to the end of the horizon."""
    if arrivals.one_per_slot:
        _next_slot(arrivals, key, count, process)
    else:
        _next_event(arrivals, key, count, process)


@stepper
def _next_slot(arrivals: Arrivals, key: rng.Key, count: int, process: Floats) -> None:
    """Draw slot after slot until one holds a request."""
    n_slots, n_products = arrivals.rates.shape
    slot, found = int(process[CLOCK]) + min(count, 1), NO_REQUEST
    while slot < n_slots:
        level = rng.uniform(rng.stream(key, _REQUEST_STREAM), slot)
        # Counting has no branch to mispredict: on 24 products it is 3 times as fast as a search.
        below = 0
        for product in range(n_products):
            below += arrivals.rates[slot, product] <= level
        if below < n_products:
            found = below
            break
        slot += 1
    process[CLOCK], process[PRODUCT] = min(slot, n_slots), found


@stepper
def _next_event(arrivals: Arrivals, key: rng.Key, count: int, process: Floats) -> None:
    """Draw the next Poisson request: spend a unit exponential at each slot's total rate."""
    n_slots, n_products = arrivals.rates.shape
    n_groups, requests = len(arrivals.shapes), rng.stream(key, _REQUEST_STREAM)
    clock, wait = process[CLOCK], rng.exponential(requests, 2 * count)
    for slot in range(int(clock), n_slots):
        period = slot // arrivals.period_length
        if period != process[_PERIOD] or (count == 0 and slot == 0):
            process[_PERIOD] = period
            for group in range(n_groups):
                process[_FIRST_INTENSITY + group] = _intensity(arrivals, key, period, group)
                process[_FIRST_INTENSITY + n_groups + group] = 0.0
        total = 0.0
        for product in range(n_products):
            total += _rate(arrivals, process, slot, product)
        if total > 0.0 and clock + wait / total < slot + 1:
            level, product = rng.uniform(requests, 2 * count + 1) * total, -1
            while level >= 0.0 and product < n_products - 1:
                product += 1
                level -= _rate(arrivals, process, slot, product)
            if arrivals.groups[product] >= 0:
                process[_FIRST_INTENSITY + n_groups + arrivals.groups[product]] += 1.0
            process[CLOCK], process[PRODUCT] = clock + wait / total, product
            return
        clock, wait = slot + 1.0, max(wait - total * (slot + 1 - clock), 0.0)
    process[CLOCK], process[PRODUCT] = n_slots, NO_REQUEST


@stepper
def _rate(arrivals: Arrivals, process: Floats, slot: int, product: int) -> float:
    group = arrivals.groups[product]
    intensity = process[_FIRST_INTENSITY + group] if group >= 0 else 1.0
    return arrivals.rates[slot, product] * intensity


@kernel
def _intensity(arrivals: Arrivals, key: rng.Key, period: int, group: int) -> float:
    """Draw a group's intensity in a period: Gamma with mean 1.

    Marsaglia and Tsang's method needs a shape of at least 1. So it draws with shape + 1, and
    multiplying by U^(1 / shape), for a uniform U, gives the shape itself.
    """
    draws = rng.stream(rng.stream(key, _INTENSITY_STREAM), period * len(arrivals.shapes) + group)
    shape = arrivals.shapes[group]
    centre, counter = shape + 2 / 3, 1
    while True:
        normal = rng.normal(draws, counter)
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        level = -rng.exponential(draws, counter + 1)
        if cube > 0 and level < normal**2 / 2 + centre * (1 - cube + math.log(cube)):
            return centre * cube * rng.uniform(draws, 0) ** (1 / shape) / shape
        counter += 2


@kernel
def _simulate(arrivals: Arrivals, key: rng.Key, process: Floats) -> tuple[Floats, Ints, Floats]:
    times, products, count = np.empty(256), np.empty(256, np.int64), 0
    while True:
        next_request(arrivals, key, count, process)
        if process[PRODUCT] == NO_REQUEST:
            break
        if count == len(times):
            times, products = np.concatenate((times, times)), np.concatenate((products, products))
        times[count], products[count] = process[CLOCK], process[PRODUCT]
        count += 1
    intensities = np.empty((len(arrivals.rates) // arrivals.period_length, len(arrivals.shapes)))
    for period in range(len(intensities)):
        for group in range(len(arrivals.shapes)):
            intensities[period, group] = _intensity(arrivals, key, period, group)
    return times[:count], products[:count], intensities
