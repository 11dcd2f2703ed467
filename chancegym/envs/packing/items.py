"""The types of item that can arrive, and how their lengths vary together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Floats, Ints, Mask, frozen
from chancegym.core.errors import OptionError

MAX_BINS = 1_000
MAX_ITEMS = 10_000
MAX_NUMBERS = 20_000_000
LARGEST = 1e30

#: The slides' appointments: mean and standard deviation in minutes.
APPOINTMENTS = {
    "high-mean-high-variance": (25.0, 25.0),
    "high-mean-low-variance": (25.0, 7.5),
    "low-mean-low-variance": (12.5, 3.75),
    "low-mean-high-variance": (12.5, 12.5),
}


@dataclass(frozen=True, eq=False)
class Items:
    """A catalogue of types. Each row of a user's table is a type of its own.

    Attributes:
        names: The types' names.
        listed: The type of each item on the list from which episodes take their items.
        mean: (n_bins, n_types), the mean length.
        std: (n_bins, n_types), its standard deviation.
        eligible: (n_bins, n_types), whether the bin may take the type.
        cost: (n_bins, n_types), the assignment costs that a table gives, or None.
        correlation: Between two different items, by their types: (n_bins, n_types, n_types), with
            a first axis of 1 where all bins agree. None for independent items.
    """

    names: tuple[str, ...]
    listed: Ints
    mean: Floats
    std: Floats
    eligible: Mask
    cost: Floats | None = None
    correlation: Floats | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                object.__setattr__(self, name, frozen(value, value.dtype))

    @property
    def n_types(self) -> int:
        return len(self.names)

    @property
    def counts(self) -> Ints:
        """How often each type is listed."""
        return np.bincount(self.listed, minlength=self.n_types)

    def correlation_of(self, types: Ints) -> Floats | None:
        """The correlation matrices of items of these types."""
        if self.correlation is None:
            return None
        matrices = self.correlation[:, types[:, None], types]
        matrices[:, np.arange(len(types)), np.arange(len(types))] = 1.0
        return matrices

    def covariance_of(self, types: Ints) -> Floats | None:
        """Each bin's covariance matrix for items of these types; None if they are independent."""
        correlation, std = self.correlation_of(types), self.std[:, types]
        return None if correlation is None else correlation * std[:, :, None] * std[:, None]

    def select(self, types: Ints | slice, listed: Ints) -> "Items":
        """Independent items of these types, which `listed` numbers from 0."""
        names = self.names[types] if isinstance(types, slice) else [self.names[t] for t in types]
        mean, std, eligible = self.mean[:, types], self.std[:, types], self.eligible[:, types]
        cost = None if self.cost is None else self.cost[:, types]
        return Items(tuple(names), listed, mean, std, eligible, cost)

    def one_type_each(self) -> "Items":
        """The same list, with every item a type of its own."""
        return self.select(self.listed, np.arange(len(self.listed)))

    def in_bins(self, n_bins: int) -> "Items":
        """Repeat arrays of one row, which holds for any bin, for each of `n_bins`."""
        alike = alike_in_all_bins(self.names, self.listed, self.mean, self.std, n_bins)
        return replace(alike, cost=None if self.cost is None else alike.eligible * self.cost)


def alike_in_all_bins(names: Any, listed: Ints, mean: Any, std: Any, n_bins: int) -> Items:
    """Items that may go anywhere, with the same moments everywhere."""
    check_size(n_bins * len(names))
    eligible = np.ones((n_bins, len(names)), np.bool_)
    return Items(tuple(names), listed, eligible * mean, eligible * std, eligible)


def appointments(n_bins: int, n_items: int) -> Items:
    """The slides' four types in equal numbers."""
    mean, std = np.array(list(APPOINTMENTS.values())).T
    return alike_in_all_bins(APPOINTMENTS, np.arange(n_items) % len(mean), mean, std, n_bins)


def check_size(numbers: int) -> None:
    """Refuse a problem that needs an array of more than `MAX_NUMBERS` entries."""
    if numbers > MAX_NUMBERS:
        raise OptionError(
            f"the problem takes {numbers:,} numbers, and the limit is {MAX_NUMBERS:,}; "
            "lower n_bins or n_items"
        )


def with_correlation(items: Items, value: Any, repeats: int | None) -> Items:
    """Apply the option `correlation`. A type may come `repeats` times; None means as listed."""
    n_bins, n_listed = len(items.mean), len(items.listed)
    if _rank(value) == 2 and len(value) == n_listed != items.n_types:
        items = items.one_type_each()
    size = items.n_types
    check_size(n_bins * size**2)
    matrix = options.numbers("correlation", value, (size, size), -1, 1 + 1e-12)
    return _correlated(items, matrix[None], repeats, "correlation", value)


def with_covariance(items: Items, value: Any, repeats: int | None) -> Items:
    """Apply the option `covariance`, which has a row for each listed item."""
    n_bins, size = len(items.mean), len(items.listed)
    check_size(n_bins * size**2)
    if _rank(value) not in (2, 3):
        raise options.refuse(
            "covariance", value, f"it must be a {size} × {size} matrix, or one for each bin"
        )
    shape = (n_bins, size, size)[-_rank(value) :]
    matrices = options.numbers("covariance", value, shape, -(LARGEST**2), LARGEST**2)
    matrices = matrices.reshape(-1, size, size)
    variance = np.einsum("ijj->ij", matrices)
    std = np.sqrt(np.abs(variance))
    scale = std[:, :, None] * std[:, None]
    if (variance < 0).any() or (np.abs(matrices) > scale * (1 + 1e-9)).any():
        raise options.refuse("covariance", value, "it must be positive semidefinite")
    items = replace(items.one_type_each(), std=std * np.ones((n_bins, 1)))
    if np.count_nonzero(matrices) == np.count_nonzero(variance):
        return items
    correlation = np.divide(matrices, scale, out=np.zeros_like(matrices), where=scale > 0)
    return _correlated(items, correlation, repeats, "covariance", value)


def _correlated(
    items: Items, matrices: Floats, repeats: int | None, name: str, value: Any
) -> Items:
    mirrored = matrices.transpose(0, 2, 1)
    if np.abs(matrices - mirrored).max() > 1e-9:
        raise options.refuse(name, value, "it must be symmetric")
    matrices = (matrices + mirrored) / 2
    # Items of one type are exchangeable, so it is enough to check the averages of the types.
    counts = np.maximum(items.counts, 1) if repeats is None else repeats
    own = (1 - np.einsum("ikk->ik", matrices)) / counts
    if np.linalg.eigvalsh(matrices + own[:, None] * np.eye(items.n_types)).min() < -1e-10:
        raise options.refuse(name, value, "the items' matrix must be positive semidefinite")
    return replace(items, correlation=matrices) if matrices.any() else items


def _rank(value: Any) -> int:
    try:
        return int(np.ndim(value))
    except ValueError:
        return 0
