"""The part of the SCIP model that every method shares: (1a) to (1d) of the slides.

docs/environments/packing.md states them, and docs/packing-solver.md the equations (6) to (10).
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chancegym.core.arrays import Ints
from chancegym.core.extras import require
from chancegym.solvers.packing.instance import Instance
from chancegym.solvers.packing.screening import ScaledCosts

scip = require("pyscipopt", "packing")

_SMALL = 1_000  # bins × items
_TUNED = {
    "separating/maxrounds": 1,
    "presolving/maxrestarts": 0,
    "propagating/probing/maxprerounds": 0,
    "branching/relpscost/maxreliable": 1,
    "nlp/disable": True,
}


class ScipModel:
    """A SCIP model without capacity constraints. `opens[bin]` is z, and `holds[bin][item]` y."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.scip = scip.Model()
        self.scip.hideOutput()
        self.scip.setParam("timing/statistictiming", False)
        self.n_cuts = 0
        self.opens = [self.scip.addVar(vtype="B") for _ in instance.capacity]
        self.holds = [
            [self.scip.addVar(vtype="B", ub=float(allowed)) for allowed in eligible]
            for eligible in instance.eligible
        ]
        # Most of these rows never bind, and in a large model they would swamp the first LP.
        in_first_lp = instance.mean.size <= _SMALL
        for places in zip(*self.holds, strict=True):
            self.scip.addCons(scip.quicksum(places) == 1)
            for held, is_open in zip(places, self.opens, strict=True):
                self.scip.addCons(held <= is_open, initial=in_first_lp)

    def set_objective(self, costs: ScaledCosts) -> None:
        """Minimize these costs, without the options that they leave out."""
        for bin_, item in np.argwhere(~costs.allowed):
            self.scip.chgVarUb(self.holds[bin_][item], 0.0)
        variables = list(itertools.chain(self.opens, *self.holds))
        self.scip.setObjective(dot(np.append(costs.opening, costs.assignment), variables))

    def read(self, solution: Any) -> Ints:
        """Each item's bin in a SCIP solution; None stands for the current node's."""
        value = self.scip.getSolVal
        return np.argmax([[value(solution, held) for held in row] for row in self.holds], axis=0)

    def exclusion(self, assignment: Ints, bin_: int) -> Any:
        """Return a constraint that forbids the very set of items that `bin_` has here."""
        inside = assignment == bin_
        return dot(np.where(inside, 1.0, -1.0), self.holds[bin_]) <= inside.sum() - 1

    def tune(self) -> None:
        """Branch early, and on bins first: SCIP's general cuts and heuristics do not pay here."""
        for is_open in self.opens:
            self.scip.chgVarBranchPriority(is_open, 2)
        self.scip.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
        for name in self.scip.getParams():
            if name.startswith("separating/") and name.endswith("/freq"):
                self.scip.setParam(name, -1)
        self.scip.setParams(_TUNED)


def dot(coefficients: ArrayLike, variables: Sequence[Any]) -> Any:
    """Return the SCIP expression Σ coefficient × variable, without its zero terms."""
    terms = zip(np.asarray(coefficients).tolist(), variables, strict=True)
    return scip.quicksum(coefficient * variable for coefficient, variable in terms if coefficient)
