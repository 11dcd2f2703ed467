"""A user's depot and customers, in the user's units, and the conventions for their distances."""

from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError

MAX_CUSTOMERS, MAX_VEHICLES = 2000, 500
LARGEST = 1e12

# The margins keep a distance that is exactly on a boundary from falling to the wrong side.
ROUNDINGS = {
    "none": lambda distance: distance,
    "nearest": lambda distance: np.floor(distance + 0.5),
    "tenths": lambda distance: np.floor(10 * distance + 1e-9) / 10,
    "down": lambda distance: np.floor(distance + 1e-9),
    "up": lambda distance: np.ceil(distance - 1e-9),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Sites:
    """What a file holds. Row 0 is the depot, whose `ready` and `due` are its opening hours.

    None, or an infinite `due`, stands for what the file does not say.
    """

    name: str
    labels: tuple[str | int, ...]
    places: Floats
    distance: Floats
    rounding: str
    demand: Floats
    service: Floats
    ready: Floats
    due: Floats
    request_time: Floats | None = None
    capacity: float | None = None
    n_vehicles: int | None = None


def check_size(name: str, n_customers: int) -> None:
    """Refuse a file with no customer, or with more than a distance matrix should hold."""
    if not 1 <= n_customers <= MAX_CUSTOMERS:
        raise DataError(
            f"{name} has {n_customers:,} customers; it must have from 1 to {MAX_CUSTOMERS:,}"
        )


def straight_lines(places: Floats) -> Floats:
    """Return the Euclidean distance between each pair of places."""
    x, y = places.T
    return np.hypot(x[:, None] - x, y[:, None] - y)


def classical_scaling(distance: Floats) -> Floats:
    """Return a map whose straight lines resemble `distance` (classical scaling)."""
    squares = ((distance + distance.T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    places = vectors[:, [-1, -2]] * np.sqrt(np.maximum(values[[-1, -2]], 0))
    # An eigenvector's sign depends on the linear algebra library.
    return places * np.where(places[0] < 0, -1, 1)
