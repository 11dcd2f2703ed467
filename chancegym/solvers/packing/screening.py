"""Remove the options that no good solution takes, so that their numbers cannot blur the others.

Modellers forbid an option with a huge cost or length. A solver's tolerances are relative to its
largest coefficient, so one such number would turn the rest of the problem into noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Mask
from chancegym.core.chance import TOLERANCE
from chancegym.solvers.packing.instance import Instance

# Costs are blurred if the largest is this many times the ordinary one.
_WIDEST_RANGE = 1e5
# A solver's bound is then trusted to this share of the largest cost: SCIP's feasibility tolerance.
_ACCURACY = 1e-6


def without_misfits(instance: Instance) -> Instance:
    """Return the instance with each item barred from the bins that it overfills in any company."""
    std = instance.std
    if instance.covariance is not None:
        # Negatively correlated items can cancel at most their own standard deviations.
        offsetting = (instance.covariance < 0) & instance.eligible[:, None]
        std = np.maximum(std - np.einsum("ijk,ik->ij", offsetting, std), 0)
    least_load = instance.mean + instance.safety[:, None] * std
    fits = instance.eligible & (least_load <= instance.capacity[:, None] * (1 + TOLERANCE))
    if fits.all():
        return instance
    if instance.covariance is None:
        return instance.replace(eligible=fits, mean=fits * instance.mean, std=fits * instance.std)
    covariance = instance.covariance * fits[:, None] * fits[:, :, None]
    return instance.replace(eligible=fits, mean=fits * instance.mean, covariance=covariance)


@dataclass(frozen=True, eq=False)
class ScaledCosts:
    """The objective as a solver gets it: a solution costs `offset + unit × objective`.

    Attributes:
        opening: (n_bins,), in units of `unit`.
        assignment: (n_bins, n_items), likewise.
        allowed: (n_bins, n_items), the options that are left. The others have a cost of 0.
        slack: What to take off the solver's bound. It is 0 unless a huge cost is left.
    """

    opening: Floats
    assignment: Floats
    allowed: Mask
    unit: float
    offset: float
    slack: float

    def lower_bound(self, dual_bound: float) -> float:
        """Return the solver's dual bound in the problem's own units."""
        return self.offset + self.unit * dual_bound - self.slack


def scale_costs(instance: Instance, ceiling: float) -> ScaledCosts:
    """Scale the costs of the options that a solution of cost `ceiling` or less can take."""
    costs, eligible = instance.assignment_cost, instance.eligible
    least = np.where(eligible.any(axis=0), costs.min(axis=0, where=eligible, initial=np.inf), 0)
    extra, opening = costs - least, instance.opening_cost
    # The margin keeps rounding from cutting off the very solution that costs `ceiling`.
    allowed = eligible & (extra + opening[:, None] <= ceiling * (1 + 1e-12) - least.sum())
    opening = np.where(allowed.any(axis=1), opening, 0)
    costs, offset = allowed * costs, 0.0
    if _blurred(opening, costs) or _blurred(opening, allowed * extra, costs.max()):
        costs, offset = allowed * extra, float(least.sum())
    largest = float(max(opening.max(), costs.max()))
    # Scaling by a power of two adds no rounding error.
    unit = 2.0 ** (math.frexp(largest)[1] - 8)
    slack = _ACCURACY * largest if _blurred(opening, costs) else 0.0
    return ScaledCosts(opening / unit, costs / unit, allowed, unit, offset, slack)


def _blurred(opening: Floats, assignment: Floats, largest: float = 0.0) -> bool:
    """Whether the largest cost dwarfs the lower quartile of either kind's positive costs."""
    largest = max(largest, opening.max(), assignment.max())
    kinds = [costs[costs > 0] for costs in (opening, assignment) if costs.any()]
    return any(largest > _WIDEST_RANGE * np.quantile(c, 0.25, method="lower") for c in kinds)
