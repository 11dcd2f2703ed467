"""The offline problem: every item and bin is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chancegym.core import chance, options
from chancegym.core.arrays import Floats, Ints, Mask, frozen
from chancegym.core.errors import OptionError


def safety_factor(
    confidence: float = 0.95, ambiguity: str = "exact-moments", gammas: ArrayLike = (1, 2)
) -> float:
    """Return Ω: the standard deviations of spare capacity that give `confidence`.

    Args:
        confidence: The required probability that a bin's items fit, in [0.5, 1).
        ambiguity: "gaussian", "exact-moments" or "uncertain-moments".
        gammas: (γ₁, γ₂), how far the mean and the covariance may be off in "uncertain-moments".

    Raises:
        OptionError: If an argument is out of range or unknown.
    """
    level = options.number("confidence", confidence, 0.5, 1, ends="[)")
    return chance.safety_factor(level, chance.make_ambiguity(ambiguity, gammas))


@dataclass(frozen=True, eq=False, init=False)
class Instance:
    """An offline bin packing problem with a chance constraint on each bin.

    Each item goes into one bin, at the least total cost, so that in every bin
    mean load + safety × standard deviation of the load ≤ capacity.

    The attributes hold the arguments at full shape, with a first axis of n_bins. `covariance` is
    None if the items are independent.

    Args:
        capacity: (n_bins,), positive.
        mean: The items' mean lengths: (n_items,), or (n_bins, n_items) if they differ by bin.
        safety: A number or (n_bins,); `safety_factor` gives it for a confidence.
        std: The standard deviations of independent items, shaped as `mean`.
        covariance: (n_items, n_items) or (n_bins, n_items, n_items), in place of `std`.
            It may be singular.
        opening_cost: A number or (n_bins,), paid if the bin holds an item.
        assignment_cost: A number, or shaped as `mean`.
        eligible: Whether the bin may take the item, shaped as `mean`; always, by default.

    Raises:
        OptionError: For a wrong shape, a negative or non-finite value, a covariance that is not
            symmetric and positive semidefinite, or both or neither of `std` and `covariance`.
    """

    capacity: Floats
    mean: Floats
    std: Floats
    covariance: Floats | None
    safety: Floats
    opening_cost: Floats
    assignment_cost: Floats
    eligible: Mask

    def __init__(
        self,
        *,
        capacity: ArrayLike,
        mean: ArrayLike,
        safety: ArrayLike,
        std: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        opening_cost: ArrayLike = 1.0,
        assignment_cost: ArrayLike = 0.0,
        eligible: ArrayLike = True,
    ) -> None:
        capacity, mean = _numbers("capacity", capacity), _numbers("mean", mean)
        if capacity.ndim != 1 or capacity.size == 0 or capacity.min() <= 0:
            raise OptionError(f"capacity={capacity} must list a positive number for each bin")
        if mean.ndim == 0 or mean.size == 0:
            raise OptionError(f"mean={mean} must list a number for each item")
        if (std is None) == (covariance is None):
            raise OptionError("give either std, for independent items, or covariance")
        bins, grid = capacity.shape, (len(capacity), mean.shape[-1])
        if covariance is not None:
            std, covariance = _split_covariance(covariance, grid)
        fields = {
            "capacity": frozen(capacity),
            "mean": _spread("mean", mean, grid),
            "std": _spread("std", std, grid),
            "covariance": covariance,
            "safety": _spread("safety", safety, bins),
            "opening_cost": _spread("opening_cost", opening_cost, bins),
            "assignment_cost": _spread("assignment_cost", assignment_cost, grid),
            "eligible": frozen(_spread("eligible", eligible, grid), bool),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def n_bins(self) -> int:
        return len(self.capacity)

    @property
    def n_items(self) -> int:
        return int(self.mean.shape[1])

    def covariance_in(self, bin_: int) -> Floats:
        """Return the items' covariance matrix in one bin, (n_items, n_items)."""
        return np.diag(self.std[bin_] ** 2) if self.covariance is None else self.covariance[bin_]

    def cost(self, assignment: Ints) -> float:
        """Return the total cost of putting each item j into bin `assignment[j]`."""
        assigning = self.assignment_cost[assignment, np.arange(self.n_items)].sum()
        return float(assigning + self.opening_cost[np.unique(assignment)].sum())

    def uncapacitated_bound(self) -> float:
        """Return a lower bound on the cost: each item's cheapest bin, and one bin opened."""
        costs = np.where(self.eligible, self.assignment_cost, np.inf)
        return float(costs.min(axis=0).sum() + self.opening_cost.min())

    def load(self, assignment: Ints) -> Floats:
        """Return each bin's mean load plus its safety margin, (n_bins,), given each item's bin."""
        held = np.arange(self.n_bins)[:, None] == np.asarray(assignment)
        variance = (held * self.std**2).sum(axis=1)
        if self.covariance is not None:
            total = np.einsum("ij,ijk,ik->i", held, self.covariance, held)
            # Where items cancel each other, the square root would magnify rounding error.
            variance = np.where(total > 1e-12 * variance, total, 0)
        return (held * self.mean).sum(axis=1) + self.safety * np.sqrt(variance)

    def overfull(self, assignment: Ints) -> Mask:
        """Return which bins break their chance constraint, (n_bins,), given each item's bin."""
        return self.load(assignment) > self.capacity * (1 + chance.TOLERANCE)

    def is_feasible(self, assignment: Ints) -> bool:
        """Whether the assignment keeps eligibility and every chance constraint."""
        allowed = self.eligible[assignment, np.arange(self.n_items)].all()
        return bool(allowed and not self.overfull(assignment).any())

    def replace(self, **changes: Any) -> "Instance":
        """Return a new instance with some of the constructor's arguments changed, and checked."""
        arguments = dict(vars(self))
        if "std" in changes or "covariance" in changes:
            arguments["std"] = arguments["covariance"] = None
        elif self.covariance is not None:
            arguments["std"] = None
        return Instance(**arguments | changes)


def _numbers(name: str, values: Any, *, signed: bool = False) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be a number or a rectangular array of numbers") from None
    wrong = ~np.isfinite(array) if signed else ~(np.isfinite(array) & (array >= 0))
    if wrong.any():
        need = "finite" if signed else "finite and 0 or more"
        raise OptionError(f"{name} holds {array[wrong].flat[0]}; its values must be {need}")
    return array


def _spread(name: str, values: Any, shape: tuple[int, ...], *, signed: bool = False) -> Floats:
    array = _numbers(name, values, signed=signed)
    if array.shape != shape[len(shape) - array.ndim :]:
        shared = f", or {shape[1:]} for every bin alike" if len(shape) > 1 else ""
        raise OptionError(f"{name} has shape {array.shape}; it must have shape {shape}{shared}")
    return frozen(np.broadcast_to(array, shape))


def _split_covariance(values: ArrayLike, grid: tuple[int, int]) -> tuple[Floats, Floats | None]:
    """Return the standard deviations, and the matrices unless they are all diagonal."""
    if _numbers("covariance", values, signed=True).ndim < 2:
        raise OptionError(f"covariance must be a matrix of shape {(grid[1], grid[1])}")
    matrices = _spread("covariance", values, (*grid, grid[1]), signed=True)
    mirrored = matrices.transpose(0, 2, 1)
    slack = 1e-9 * np.abs(matrices).max(axis=(1, 2))
    if (np.abs(matrices - mirrored).max(axis=(1, 2)) > slack).any():
        raise OptionError("covariance is not symmetric")
    matrices = (matrices + mirrored) / 2
    least = np.linalg.eigvalsh(matrices)[:, 0]
    if (least < -slack).any():
        raise OptionError(
            f"covariance has the eigenvalue {least.min():.3g}; it must be positive semidefinite"
        )
    variance = np.einsum("ijj->ij", matrices)
    diagonal = np.count_nonzero(matrices) == np.count_nonzero(variance)
    return np.sqrt(np.maximum(variance, 0)), None if diagonal else frozen(matrices)
