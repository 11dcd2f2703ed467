"""Linear inequalities that every feasible bin satisfies, separated at a fractional point.

Each bin is measured in units of its own capacity, with its safety factor inside the covariance Λ.
So a cut reads `coefficients · point ≤ z`, where z says whether the bin is open. A point starts
with y, which says what items the bin holds.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.jit import kernel
from chancegym.solvers.packing.instance import Instance
from chancegym.solvers.packing.submodular import independent_part

_NONE = np.zeros((0, 0))


class Cuts(Protocol):
    """A family of inequalities for one bin."""

    def at(self, point: Floats) -> Floats:
        """Return the coefficients of the inequality that `point` violates most."""


class PolymatroidCuts:
    """The extended polymatroid inequalities of `μ · y + √(yᵀΛy) ≤ 1`, for a submodular Λ."""

    def __init__(self, instance: Instance, bin_: int, covariance: Floats) -> None:
        self._mean, scale = _scaled(instance, bin_)
        self._variance = scale * np.diag(covariance)
        self._between = scale * covariance - np.diag(self._variance)

    def at(self, point: Floats) -> Floats:
        return self._mean + _greedy_gains(self._variance, self._between, point)


class SplitCuts:
    """Cuts for any Λ, split into a diagonal D and a positive semidefinite rest R.

    The margin is the length of the vector (√(yᵀDy), √(yᵀRy)). A polymatroid inequality lies below
    the first entry and a tangent below the second; Cauchy-Schwarz joins them into a cut that is
    exact at 0-1 points. A point ends with `root`, a variable known to be at most √(yᵀDy), which
    stands in for the polymatroid inequality where it is larger.
    """

    def __init__(self, instance: Instance, bin_: int) -> None:
        self.mean, scale = _scaled(instance, bin_)
        if instance.covariance is None:
            self.variance, self._rest = scale * instance.std[bin_] ** 2, None
        else:
            self.variance = scale * independent_part(instance.covariance[bin_])
            self._rest = scale * instance.covariance[bin_] - np.diag(self.variance)

    def at(self, point: Floats) -> Floats:
        held, root = point[:-1], point[-1]
        cut = np.zeros(len(point))
        cut[:-1] = _greedy_gains(self.variance, _NONE, held)
        if root > cut @ point:
            cut[:-1], cut[-1] = 0.0, 1.0
        if self._rest is not None:
            first, tangent = cut @ point, self._rest @ held
            squared = first**2 + tangent @ held
            if squared > 1e-14:
                cut *= first
                cut[:-1] += tangent
                cut /= np.sqrt(squared)
        cut[:-1] += self.mean
        return cut

    def largest_root(self) -> float:
        """Return an upper bound on √(yᵀDy) in a feasible bin, from the fractional knapsack."""
        varying = self.variance > 0
        order = np.argsort(self.mean[varying] / self.variance[varying])
        means = np.cumsum(np.r_[0.0, self.mean[varying][order]])
        variances = np.cumsum(np.r_[0.0, self.variance[varying][order]])
        roots = np.linspace(0, min(np.sqrt(variances[-1]), 1.0), 1001)
        overfull = roots + np.interp(roots**2, variances, means) > 1 + 1e-9
        return float(roots[np.argmax(overfull) if overfull.any() else -1])


@dataclass(frozen=True)
class LiftedCuts:
    """Cuts for the squared constraint `yᵀ(Λ − μμᵀ)y + 2μ · y ≤ 1`, with w = y_j y_k for j < k.

    The positive entries of the matrix are linear in w. The others form a submodular function of y.
    A point lists y, then w in the order of `numpy.triu_indices`.
    """

    single: Floats
    pairs: Floats

    @classmethod
    def of(cls, instance: Instance, bin_: int) -> "LiftedCuts":
        mean, scale = _scaled(instance, bin_)
        matrix = scale * instance.covariance_in(bin_) - np.outer(mean, mean)
        return cls(2 * mean + np.diag(matrix), 2 * (matrix - np.diag(np.diag(matrix))))

    def linearized(self) -> Floats:
        """The squared constraint itself, as one linear inequality."""
        return np.concatenate([self.single, self.pairs[np.triu_indices(len(self.single), 1)]])

    def at(self, point: Floats) -> Floats:
        n_items = len(self.single)
        rank = np.argsort(np.argsort(-point[:n_items], kind="stable"))
        gains = self.single + (np.minimum(self.pairs, 0) * (rank < rank[:, None])).sum(axis=1)
        return np.concatenate([gains, np.maximum(self.linearized()[n_items:], 0)])


def _scaled(instance: Instance, bin_: int) -> tuple[Floats, float]:
    """The bin's means, and the factor for its covariances, where capacity and safety are 1."""
    capacity = instance.capacity[bin_]
    return instance.mean[bin_] / capacity, (instance.safety[bin_] / capacity) ** 2


@kernel
def _greedy_gains(variance: Floats, between: Floats, point: Floats) -> Floats:
    """Edmonds' greedy algorithm: each item's marginal std, in order of decreasing `point`."""
    order = np.argsort(-point, kind="mergesort")
    gains = np.empty(len(point))
    total = root = 0.0
    for position, item in enumerate(order):
        total += variance[item]
        if between.size:
            for earlier in order[:position]:
                total += 2 * between[item, earlier]
        gains[item] = np.sqrt(max(total, 0.0)) - root
        root += gains[item]
    return gains
