"""Legs, products and their demand: what a preset or a file describes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Ints, Mask, frozen
from chancegym.envs.revenue.demand import Demand

MAX_LEGS = 1_000
MAX_PRODUCTS = 10_000
MAX_SEATS = 1_000_000
MAX_SLOTS = 1_000_000
MAX_RATES = 20_000_000
MAX_REQUESTS = 10_000_000
MAX_FARE = 1e15

HUB = 0


@dataclass(frozen=True, eq=False)
class FlightNetwork:
    """Legs, the products that use them, and the demand for those.

    Attributes:
        legs: The legs' names.
        capacity: (n_legs,), the seats.
        products: The products' names.
        fares: (n_products,).
        uses: (n_legs, n_products), whether the product takes a seat on the leg.
        demand: How requests arrive.
    """

    legs: tuple[str, ...]
    capacity: Ints
    products: tuple[str, ...]
    fares: Floats
    uses: Mask
    demand: Demand

    def __post_init__(self) -> None:
        for name, dtype in (("capacity", np.int64), ("fares", np.float64), ("uses", np.bool_)):
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))

    @property
    def n_legs(self) -> int:
        return len(self.legs)

    @property
    def n_products(self) -> int:
        return len(self.products)


def flights_between(origin: int, destination: int) -> list[tuple[int, int]]:
    """Return an itinerary's flights: one to or from the hub, or two through it."""
    if HUB in (origin, destination):
        return [(origin, destination)]
    return [(origin, HUB), (HUB, destination)]


def through_hub(flights: Sequence[tuple[int, int]], products: Sequence[tuple[int, int]]) -> Mask:
    """Return `uses` for products given by their origin and destination."""
    leg_of = {flight: leg for leg, flight in enumerate(flights)}
    uses = np.zeros((len(flights), len(products)), np.bool_)
    for product, ends in enumerate(products):
        uses[[leg_of[flight] for flight in flights_between(*ends)], product] = True
    return uses


def route_name(origin: int, destination: int) -> str:
    """Return the name of a leg or an itinerary, such as "1-0"."""
    return f"{origin}-{destination}"
