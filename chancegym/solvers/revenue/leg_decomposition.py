"""Topaloglu's Lagrangian relaxation: a dynamic program for each leg, on shares of the fares.

Time is a row of slots, each with at most one request. However a fare is split among its product's
legs, slot by slot, the legs' values add up to a bound on the expected revenue of any policy. The
bound is convex in the shares, and a projected subgradient method brings it down.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.core.errors import NotApplicableError
from chancegym.core.jit import kernel

_MAX_STATES = 100_000_000

# The first step size, as a share of the fare, and the momentum of the subgradient method.
_STEP = 2.0
_MOMENTUM = 0.9


@dataclass(frozen=True)
class Relaxation:
    """The best split of the fares that was found, with its bound and its bid prices."""

    value: float
    shares: Floats
    """By slot, and by pair of a leg and a product on it, in the order of `np.nonzero(uses)`."""
    prices: list[NDArray[np.float32]]
    """`prices[leg][slot, seats - 1]`: the value of the last of `seats` seats after the slot."""

    def bid_price(self, slot: int, leg: int, seats: int) -> float:
        """Return what the leg loses by selling one of its `seats` in the slot."""
        prices = self.prices[leg]
        return float(prices[slot, seats - 1]) if seats <= prices.shape[1] else 0.0


def check_size(n_slots: int, uses: Mask, seats: Ints) -> None:
    """Refuse a relaxation whose prices and shares would not fit in about 1 GB."""
    states = n_slots * (int(np.minimum(seats, n_slots).sum()) + 8 * int(uses.sum()))
    if states > _MAX_STATES:
        raise NotApplicableError(
            f"the Lagrangian relaxation of this problem has {states:,} states, and at most "
            f"{_MAX_STATES:,} are supported; use one of the LP methods"
        )


def relax(
    fares: Floats,
    uses: Mask,
    seats: Ints,
    probabilities: Floats,
    iterations: int,
    shares: Floats | None = None,
) -> Relaxation:
    """Minimize the Lagrangian bound over the splits of the fares.

    Args:
        fares: (n_products,).
        uses: (n_legs, n_products).
        seats: (n_legs,).
        probabilities: (n_slots, n_products), of a request for the product in the slot.
        iterations: Subgradient steps.
        shares: The split to start from, as in `Relaxation`; equal shares by default.
    """
    n_slots = len(probabilities)
    # More seats than slots are never all sold.
    seats = np.minimum(seats, n_slots)
    check_size(n_slots, uses, seats)
    legs, products = np.nonzero(uses)
    first = np.searchsorted(legs, np.arange(len(seats) + 1))
    n_legs = uses.sum(axis=0)[products]
    pair_probabilities = np.ascontiguousarray(probabilities[:, products])
    # A product with a full leg cannot be sold, so it should hold no seat on its other legs.
    pair_probabilities[:, uses[seats == 0].any(axis=0)[products]] = 0
    by_product = np.argsort(products, kind="stable")
    starts = np.searchsorted(products[by_product], np.arange(len(fares) + 1))

    if shares is None:
        shares = np.tile(1 / n_legs, (n_slots, 1))
    accepted, direction = np.empty_like(shares), np.zeros_like(shares)
    scratch = np.empty((n_slots, seats.max()))

    def solve_leg(leg: int, revenues: Floats) -> float:
        return _solve_leg(
            pair_probabilities, revenues, first[leg], first[leg + 1], seats[leg], scratch, accepted
        )

    best_value, best_shares = np.inf, shares
    for iteration in range(iterations + 1):
        revenues = shares * fares[products]
        value = sum(solve_leg(leg, revenues) for leg in range(len(seats)))
        if value < best_value:
            best_value, best_shares = value, shares
        # The subgradient is scaled by probability and fare, so that rare products move as well.
        direction += (1 - _MOMENTUM) * (accepted - direction)
        step = _STEP * (1 - iteration / (iterations + 1)) ** 2
        moved = shares - step * direction
        _project(moved, by_product, starts)
        if iteration == 0 and np.allclose(moved, shares, rtol=0, atol=1e-9):
            # The split is already the best, as equal shares are on a symmetric network.
            break
        shares = moved

    prices, revenues = [], best_shares * fares[products]
    for leg in range(len(seats)):
        solve_leg(leg, revenues)
        prices.append(scratch[:, : seats[leg]].astype(np.float32))
    return Relaxation(float(best_value), best_shares, prices)


@kernel
def _solve_leg(
    pair_probabilities: Floats,
    revenues: Floats,
    first: int,
    last: int,
    seats: int,
    prices: Floats,
    accepted: Floats,
) -> float:
    """Solve the dynamic program of the leg with the pairs `first` to `last`; return its value.

    Writes its bid prices to `prices`, and to `accepted` the probability that it would accept each
    pair in each slot.
    """
    n_slots = len(pair_probabilities)
    values = np.zeros(seats + 1)
    above = values[1:]
    for slot in range(n_slots - 1, -1, -1):
        price = prices[slot]
        for seat in range(seats):
            price[seat] = above[seat] - values[seat]
        for pair in range(first, last):
            probability, revenue = pair_probabilities[slot, pair], revenues[slot, pair]
            if probability > 0:
                for seat in range(seats):
                    above[seat] += probability * max(revenue - price[seat], 0.0)

    # Prices fall as more seats are left, so a pair is accepted from some number of seats up.
    at_least = np.ones(seats + 1)
    at_least[seats] = 0.0
    selling = np.zeros(seats + 1)
    for slot in range(n_slots):
        selling[:] = 0.0
        for pair in range(first, last):
            refused = _first_below(prices[slot], seats, revenues[slot, pair])
            accepted[slot, pair] = at_least[refused]
            selling[refused] += pair_probabilities[slot, pair]
        rate = 0.0
        for seat in range(seats):
            rate += selling[seat]
            left = at_least[seat] - rate * (at_least[seat] - at_least[seat + 1])
            # Subnormal numbers are many times slower.
            at_least[seat] = left if left > 1e-30 else 0.0
    return values[seats]


@kernel
def _first_below(falling: Floats, size: int, level: float) -> int:
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        if falling[middle] < level:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _project(shares: Floats, by_product: Ints, starts: Ints) -> None:
    """Move to the nearest shares that are at least 0 and add up to 1 for each product."""
    for row in shares:
        for product in range(len(starts) - 1):
            first, last = starts[product], starts[product + 1]
            level, kept = -np.inf, -1
            for _ in range(first, last):
                total, count = 0.0, 0
                for index in range(first, last):
                    if row[by_product[index]] > level:
                        total += row[by_product[index]]
                        count += 1
                if count == kept:
                    break
                level, kept = (total - 1) / count, count
            for index in range(first, last):
                row[by_product[index]] = max(row[by_product[index]] - level, 0.0)
