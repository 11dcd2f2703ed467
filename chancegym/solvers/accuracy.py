"""What keeps a solver's answer right in the problem's own units: a robust scale, and a check.

Solvers' tolerances are absolute, so an objective is divided by a scale. Its largest coefficient
will not do: modellers forbid an option with a huge cost, which would turn all the rest to noise.
"""

from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.bounds import Bound

#: A coefficient is huge if it is more than this many times the next smaller one.
HUGE = 100.0
_CAUSE = "the problem's numbers are too far apart in size"
# An error of up to this share of the objective's terms is negligible.
_LARGEST_ERROR = 1e-4
# Where those terms are all 0, an error of this share of an ordinary coefficient is rounding.
_ROUNDING = 1e-9


def magnitudes(values: Floats) -> Floats:
    """The distinct absolute values but 0, in ascending order; 1 if there are none."""
    sizes = np.unique(np.abs(values[values != 0]))
    return sizes if len(sizes) else np.ones(1)


def ordinary_size(values: Floats) -> float:
    """The largest absolute value, short of any `HUGE` gap above the median one."""
    sizes = magnitudes(values)
    upper = sizes[(len(sizes) - 1) // 2 :]
    gaps = np.flatnonzero(upper[1:] > HUGE * upper[:-1])
    return float(upper[gaps[0] if len(gaps) else -1])


def reach(objective: Floats, x: Floats) -> Floats:
    """How large each variable could be at the optimum, judging by a solution `x`.

    That is its size in `x` plus a unit, or plus less where a unit would outweigh the objective.
    """
    terms, weights = np.abs(objective) @ np.abs(x), np.abs(objective)
    dear = (weights > terms) & (terms > 0)
    return np.abs(x) + np.divide(terms, weights, out=np.ones(len(x)), where=dear)


@dataclass(frozen=True)
class Certificate:
    """An upper bound on a maximum, from prices on the constraints (weak duality).

    Attributes:
        bound: The dual objective, plus the allowance.
        allowance: What the prices' own errors could add to the dual objective.
        error: The allowance, plus how far the bound may be above a feasible solution.
        terms: The sum of the absolute terms of the primal objective.
        unit: An ordinary coefficient of the objective.
    """

    bound: float
    allowance: float
    error: float
    terms: float
    unit: float

    @classmethod
    def of(
        cls, objective: Floats, x: Floats, dual: float, residual: Floats, overstep: float = 0.0
    ) -> "Certificate":
        """Check a solution `x` against a dual objective.

        `residual` is what the prices leave unexplained of each coefficient of the objective. It is
        charged at twice the variable's `reach`. `overstep` is what `x` breaks of the constraints,
        at their prices.
        """
        allowance = 2.0 * float(np.abs(residual) @ reach(objective, x))
        error = allowance + overstep + abs(dual - float(objective @ x))
        terms = float(np.abs(objective) @ np.abs(x))
        return cls(dual + allowance, allowance, error, terms, ordinary_size(objective))

    def converted(self, scale: float, constant: float) -> "Certificate":
        """The certificate for `scale` times the objective, plus `constant`."""
        sizes = scale * np.array([self.allowance, self.error, self.terms, self.unit])
        return Certificate(scale * self.bound + constant, *sizes)

    def to_bound(self, kind: str, note: str, *, has_ratio: bool = True) -> Bound:
        """The bound to show: NaN if the prices do not prove it, and labelled if it may be loose."""
        negligible = max(_LARGEST_ERROR * self.terms, _ROUNDING * self.unit)
        if not self.allowance <= negligible:
            return Bound(np.nan, kind, f"the solver's dual does not confirm {note}; {_CAUSE}")
        if self.error > negligible:
            note = f"{note}; it holds but may be loose, as {_CAUSE}"
        return Bound(self.bound, kind, note, has_ratio=has_ratio)
