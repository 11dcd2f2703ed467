"""Requests, each stored as one flat row: in tables, in the state and in the observation.

A row holds each scheme's revenue; then the mean use, by scheme and resource; then the standard
deviations likewise; then a 1 for each scheme that is offered. So a scheme's revenue is at its own
index, and `mean_at`, `std_at` and `offered_at` give the other indices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.jit import inline

# Agents read the step from a float32 share, which is exact up to 2**23 requests.
MAX_REQUESTS = 5_000_000
MAX_SCHEMES = 1_000
MAX_RESOURCES = 1_000
MAX_NUMBERS = 500_000_000

#: In place of a scheme's index: the request is rejected.
NO_SCHEME = -1


class RequestShape(NamedTuple):
    """The sizes that fix where each entry of a request's row is."""

    n_schemes: int
    n_resources: int


@inline
def mean_at(shape: RequestShape, scheme: int, resource: int) -> int:
    """Return the index in a row of a scheme's mean use of a resource."""
    k, m = shape
    return k + scheme * m + resource


@inline
def std_at(shape: RequestShape, scheme: int, resource: int) -> int:
    """Return the index in a row of the standard deviation of that use."""
    k, m = shape
    return k + k * m + scheme * m + resource


@inline
def offered_at(shape: RequestShape, scheme: int) -> int:
    """Return the index in a row of the flag that says whether a scheme is offered."""
    k, m = shape
    return k + 2 * k * m + scheme


def record_type(*fields: str) -> np.dtype[Any]:
    """Return the dtype of a record of floats, whose fields kernels read as attributes."""
    return np.dtype((np.record, [(name, np.float64) for name in fields]), align=True)


def row_size(n_schemes: int, n_resources: int) -> int:
    """Return how many numbers describe one request."""
    return 2 * n_schemes * (1 + n_resources)


def numbered_resources(count: int) -> tuple[str, ...]:
    """Return the names of resources that have none of their own."""
    return tuple(f"r{j + 1}" for j in range(count))


def check_size(name: str, n_requests: int, n_schemes: int, n_resources: int) -> None:
    """Raise a DataError that names the file `name` if its requests exceed the size limits."""
    if (
        n_requests > MAX_REQUESTS
        or n_schemes > MAX_SCHEMES
        or n_resources > MAX_RESOURCES
        or n_requests * row_size(n_schemes, n_resources) > MAX_NUMBERS
    ):
        raise DataError(
            f"{name} has {n_requests:,} requests of up to {n_schemes:,} schemes on "
            f"{n_resources:,} resources; the limits are {MAX_REQUESTS:,}, {MAX_SCHEMES:,} and "
            f"{MAX_RESOURCES:,}, and {MAX_NUMBERS:,} numbers in all"
        )


@dataclass(frozen=True, eq=False)
class Requests:
    """A list of n requests, each with k schemes that use m resources.

    Attributes:
        rows: One flat row for each request. The other arrays are views of it.
        revenue: Shape (n, k).
        mean: The mean use, of shape (n, k, m).
        std: The standard deviation of the use, of shape (n, k, m).
        offered: Shape (n, k); 0 for the padding of a request with fewer than k schemes, else 1.
    """

    rows: Floats
    n_schemes: int
    n_resources: int

    @classmethod
    def empty(cls, n_requests: int, n_schemes: int, n_resources: int) -> Self:
        """Return requests that are all zeros, to be filled in."""
        return cls(np.zeros((n_requests, row_size(n_schemes, n_resources))), n_schemes, n_resources)

    @classmethod
    def join(cls, parts: Sequence["Requests"], n_schemes: int) -> Self:
        """Return a copy of the parts, one after another, padded to `n_schemes`."""
        joined, start = cls.empty(sum(map(len, parts)), n_schemes, parts[0].n_resources), 0
        for part in parts:
            for field in ("revenue", "mean", "std", "offered"):
                place = getattr(joined, field)[start : start + len(part), : part.n_schemes]
                place[:] = getattr(part, field)
            start += len(part)
        return joined

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def revenue(self) -> Floats:
        return self.rows[:, : self.n_schemes]

    @property
    def mean(self) -> Floats:
        return self._use(0)

    @property
    def std(self) -> Floats:
        return self._use(1)

    @property
    def offered(self) -> Floats:
        return self.rows[:, -self.n_schemes :]

    def _use(self, block: int) -> Floats:
        size = self.n_schemes * self.n_resources
        first = self.n_schemes + block * size
        return self.rows[:, first : first + size].reshape(-1, self.n_schemes, self.n_resources)
