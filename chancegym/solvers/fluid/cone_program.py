"""Conic programs on Clarabel, solved again in better units until the dual confirms the answer.

Clarabel's "solved" is about the numbers that it was given. Under a steep utility the optimum can be
a billionth of the largest coefficient, or a variable a million times its unit, and it is then far
off. So each solution is checked, and shows the units in which to solve again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from chancegym.core.arrays import Floats
from chancegym.solvers.accuracy import Certificate, reach

# Overrides of Clarabel's settings, tried in turn. Iterative refinement takes half of a solve's time
# and is seldom needed; shorter steps get past the stalls that exponential and power cones cause.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"iterative_refinement_enable": False},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.6, "equilibrate_enable": False},
)
_TIGHT = 1e-10
# A round gains up to eight digits, and coefficients may be thirty digits apart.
_ROUNDS = 8
# The errors, as shares of the objective's terms, that are good enough for a plan and for a bound.
_PLAN_ERROR, _BOUND_ERROR = 1e-4, 1e-6

_Status = clarabel.SolverStatus
_SOLVED = (_Status.Solved, _Status.AlmostSolved)
_NO_OPTIMUM = (_Status.PrimalInfeasible, _Status.DualInfeasible)


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """The constraint that `rhs - matrix @ x` lies in `cones`: cvxpy's dimensions for each stage."""

    matrix: sparse.csc_array
    rhs: Floats
    cones: Sequence[Any]

    def maximize(
        self, objective: Floats, *, precise: bool = False
    ) -> tuple[Floats | None, Certificate | None]:
        """Return the best x that was found and its certificate; None if there seems to be none."""
        best: tuple[Floats | None, Certificate | None] = None, None
        least_error = np.inf
        scaled, columns, rows = self, np.ones(len(objective)), np.ones(len(self.rhs))
        options = (
            dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _TIGHT) if precise else {}
        )
        for _ in range(_ROUNDS):
            unit = np.abs(objective * columns).max() or 1.0
            found = scaled._solve(np.empty(0), -objective * columns / unit, options)
            x, prices = columns * found.x, unit * rows * found.z
            if found.status in _NO_OPTIMUM or not np.isfinite(x).all():
                break
            # An interior-point method keeps its prices in the dual cone, whatever its status.
            residual = objective - self.matrix.T @ prices
            overstep = np.abs(prices) @ np.abs(self.matrix @ x + found.s / rows - self.rhs)
            certificate = Certificate.of(objective, x, float(self.rhs @ prices), residual, overstep)
            if found.status in _SOLVED and certificate.error < least_error:
                best, least_error = (x, certificate), certificate.error
                if least_error <= (_BOUND_ERROR if precise else _PLAN_ERROR) * certificate.terms:
                    break
            columns = reach(objective, x)
            scaled, rows = self._in_units(columns)
        return best

    def minimize_squares(self, weights: Floats, cost: Floats) -> Floats | None:
        """Minimize `cost @ x` plus half the weighted squares of x's first entries."""
        # The error in the nearest point is the square root of the error in the objective.
        options = {"tol_gap_abs": _TIGHT, "tol_gap_rel": _TIGHT}
        if weights.min() < 0.01:  # A light entry takes up any error in the constraints.
            options = dict.fromkeys([*options, "tol_feas"], 0.1 * _TIGHT)
        found = self._solve(weights, cost, options)
        return np.array(found.x) if found.status in _SOLVED else None

    def _solve(self, weights: Floats, cost: Floats, options: dict[str, Any]) -> Any:
        size, n = len(cost), len(weights)
        squares = sparse.csc_array(
            (weights, np.arange(n), np.minimum(np.arange(size + 1), n)), shape=(size, size)
        )
        cones = [cone for stage in self.cones for cone in dims_to_solver_cones(stage)]
        almost_solved = None
        for attempt in _ATTEMPTS:
            settings = clarabel.DefaultSettings()
            for name, value in {"verbose": False, "max_threads": 1, **options, **attempt}.items():
                setattr(settings, name, value)
            solver = clarabel.DefaultSolver(squares, cost, self.matrix, self.rhs, cones, settings)
            found = solver.solve()
            if found.status == _Status.Solved:
                return found
            if found.status == _Status.AlmostSolved:
                almost_solved = found
        return found if almost_solved is None else almost_solved

    def _in_units(self, columns: Floats) -> tuple["ConeProgram", Floats]:
        """The program in multiples of `columns`, and the factors that bring its rows to order 1."""
        matrix = self.matrix @ sparse.diags_array(columns)
        largest = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), np.abs(self.rhs))
        wanted = 1.0 / np.where(largest > 0, largest, 1.0)
        rows, at = np.ones(len(wanted)), 0
        for cones in self.cones:
            linear = slice(at, at + cones.zero + cones.nonneg)
            rows[linear] = wanted[linear]
            at = linear.stop + sum(cones.soc) + sum(n * (n + 1) // 2 for n in cones.psd)
            at += 3 * cones.exp
            # x^a y^(1 - a) >= |z| allows any factors on x and y, and they fix the factor on z.
            x, power = at + 3 * np.arange(len(cones.p3d)), np.array(cones.p3d)
            rows[x], rows[x + 1] = wanted[x], wanted[x + 1]
            rows[x + 2] = wanted[x] ** power * wanted[x + 1] ** (1.0 - power)
            at += 3 * len(power) + sum(len(powers) + 1 for powers in getattr(cones, "pnd", ()))
        matrix = sparse.csc_array(sparse.diags_array(rows) @ matrix)
        matrix.sort_indices()
        return ConeProgram(matrix, rows * self.rhs, self.cones), rows
