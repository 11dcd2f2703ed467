"""The SCIP plugin that adds a family of cuts at fractional and integer points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chancegym.solvers.packing.cuts import Cuts
from chancegym.solvers.packing.model import ScipModel, scip

#: A cut is added if the point breaks it by this share of the capacity: the slides' threshold.
_THRESHOLD = 1e-4
_LAST = -9_999_999  # a priority below all of SCIP's own handlers

_Result = dict[str, Any]  # what PySCIPOpt requires of a callback


def add_cuts(model: ScipModel, cuts: Sequence[Cuts], variables: Sequence[list[Any]]) -> None:
    """Keep each bin within its capacity by `cuts[bin]`, which are over `variables[bin]`."""
    handler = _CutHandler(model, cuts, variables)
    model.scip.includeConshdlr(
        handler,
        "capacity",
        "chance constraints of the bins",
        sepapriority=10,
        enfopriority=_LAST,
        chckpriority=_LAST,
        sepafreq=1,
    )
    model.scip.addPyCons(model.scip.createCons(handler, "capacity"))
    # SCIP cannot see into the handler, so bins that differ may look alike or independent to it.
    model.scip.setParams({"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0})


class _CutHandler(scip.Conshdlr):  # type: ignore[name-defined]
    def __init__(
        self, packing: ScipModel, cuts: Sequence[Cuts], variables: Sequence[list[Any]]
    ) -> None:
        self._packing, self._cuts = packing, cuts
        self._variables = [[*own, z] for own, z in zip(variables, packing.opens, strict=True)]

    def conssepalp(self, constraints: Any, n_useful: int) -> _Result:
        added = sum(self._separate(bin_, force=False) for bin_ in range(len(self._cuts)))
        return {"result": scip.SCIP_RESULT.SEPARATED if added else scip.SCIP_RESULT.DIDNOTFIND}

    def consenfolp(self, constraints: Any, n_useful: int, infeasible: bool) -> _Result:
        assignment = self._packing.read(None)
        overfull = np.flatnonzero(self._packing.instance.overfull(assignment))
        if overfull.size == 0:
            return {"result": scip.SCIP_RESULT.FEASIBLE}
        if sum(self._separate(bin_, force=True) for bin_ in overfull.tolist()):
            return {"result": scip.SCIP_RESULT.SEPARATED}
        # No cut is violated beyond the threshold, so forbid this very set of items instead.
        self.model.addCons(self._packing.exclusion(assignment, overfull[0]))
        self._packing.n_cuts += 1
        return {"result": scip.SCIP_RESULT.CONSADDED}

    def consenfops(self, *_: Any) -> _Result:
        return self.conscheck(None, None)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> _Result:
        broken = self._packing.instance.overfull(self._packing.read(solution)).any()
        return {"result": scip.SCIP_RESULT.INFEASIBLE if broken else scip.SCIP_RESULT.FEASIBLE}

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        # Lock both directions: with negative correlations, removing an item can overfill a bin.
        for variables in self._variables:
            for variable in variables:
                self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def _separate(self, bin_: int, *, force: bool) -> bool:
        """Add the bin's most broken cut, if the LP's solution breaks it."""
        model, variables = self.model, self._variables[bin_]
        if variables[-1].getLPSol() < _THRESHOLD:
            return False
        point = np.array([variable.getLPSol() for variable in variables])
        cut = self._cuts[bin_].at(point[:-1])
        if cut @ point[:-1] - point[-1] <= _THRESHOLD:
            return False
        row = model.createEmptyRowUnspec(lhs=None, rhs=0.0, local=False, removable=True)
        model.cacheRowExtensions(row)
        for variable, coefficient in zip(variables, [*cut.tolist(), -1.0], strict=True):
            if coefficient:
                model.addVarToRow(row, variable, coefficient)
        model.flushRowExtensions(row)
        model.addCut(row, forcecut=force)
        model.releaseRow(row)
        self._packing.n_cuts += 1
        return True
