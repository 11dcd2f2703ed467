"""Hub-and-spoke networks with a low and a high fare between any two places."""

import itertools

import numpy as np

from chancegym.core.arrays import Floats, Mask
from chancegym.envs.revenue.demand import Demand
from chancegym.envs.revenue.network import HUB, FlightNetwork, route_name, through_hub


def small(n_spokes: int, n_slots: int, load: float, fare_ratio: float) -> FlightNetwork:
    """A request in every slot, with high fares late, in the style of Topaloglu's problems."""
    legs, products, uses, ends = _hub_and_spokes(n_spokes)
    spokes = np.arange(n_spokes + 1)
    places = (30 + 50 * _scattered(spokes)) * np.exp(2j * np.pi * spokes / n_spokes)
    places[HUB] = 0
    low_fares = np.round(20 + np.abs(places[ends[:, 0]] - places[ends[:, 1]]) / 2)
    popularity = 0.3 + _scattered(np.arange(len(ends)) + 1)
    high_share = np.clip(1.5 * (np.arange(n_slots) + 0.5) / n_slots - 0.5, 0, 1)
    rates = np.kron(popularity / popularity.sum(), np.column_stack([1 - high_share, high_share]))
    capacity = np.maximum(np.round(uses @ rates.sum(axis=0) / load), 1).astype(np.int64)
    fares = np.outer(low_fares, [1, fare_ratio]).ravel()
    return FlightNetwork(legs, capacity, products, fares, uses, Demand.slotted(rates))


def hub(n_spokes: int, intensity_periods: int) -> FlightNetwork:
    """Lin's Example 1. The two fares of an itinerary share its intensity."""
    legs, products, uses, ends = _hub_and_spokes(n_spokes)
    direct = (ends == HUB).any(axis=1)
    fares = np.where(direct[:, None], [80.0, 300.0], [100.0, 500.0]).ravel()
    # With a scale of 1, the Gamma shape is also the mean number of requests.
    shapes = np.where(direct, 40.0, 100.0)
    demand = Demand.poisson(
        means=np.outer(shapes, [0.75, 0.25]).ravel(),
        curves=np.tile([[2.0, 6.0], [6.0, 2.0]], (len(ends), 1)),
        groups=np.repeat(np.arange(len(ends)), 2),
        shapes=shapes,
        periods=intensity_periods,
    )
    return FlightNetwork(legs, np.full(len(legs), 400), products, fares, uses, demand)


def _hub_and_spokes(n_spokes: int) -> tuple[tuple[str, ...], tuple[str, ...], Mask, np.ndarray]:
    """Return the legs' names, the products' names, `uses`, and each itinerary's two ends."""
    spokes = range(1, n_spokes + 1)
    flights = [(spoke, HUB) for spoke in spokes] + [(HUB, spoke) for spoke in spokes]
    ends = [(a, b) for a, b in itertools.permutations(range(n_spokes + 1), 2)]
    legs = tuple(route_name(*flight) for flight in flights)
    products = tuple(f"{route_name(*pair)} {fare}" for pair in ends for fare in ("low", "high"))
    return legs, products, np.repeat(through_hub(flights, ends), 2, axis=1), np.array(ends)


def _scattered(indices: np.ndarray) -> Floats:
    """Irregular numbers in [0, 1) that need no generator: multiples of the golden ratio."""
    return indices * 0.6180339887498949 % 1
