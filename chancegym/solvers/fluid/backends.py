"""The two solvers of a stacked program: HiGHS when it is linear, and otherwise Clarabel.

Each `solve` takes a vector of all the variables, in which the state and the arrivals are filled in.
It returns the vector with the rest at their optimum, or None if the solver fails.
"""

from typing import Any

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from chancegym.core.arrays import Floats
from chancegym.solvers.fluid.program import Program
from chancegym.solvers.lp import LinearProgram, LPError

# Overrides of Clarabel's settings, tried in turn. Iterative refinement takes half of a solve's time
# and is seldom needed; shorter steps get past the stalls that exponential and power cones cause.
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"iterative_refinement_enable": False},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.6, "equilibrate_enable": False},
)
# In a projection, an entry that weighs less than this would be lost in the solver's tolerance.
_LEAST_WEIGHT = 1e-4


class ConicSolver:
    """Clarabel on the rows and columns of the steps that remain."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._step = -1

    def forget(self) -> None:
        """Nothing to do: an interior-point method always starts afresh."""

    def solve(self, step: int, point: Floats, target: Floats | None = None) -> Floats | None:
        """Solve from `step`. A `target` adds half the control's squared distance to the cost."""
        program = self.program
        if step != self._step:
            self._step, self._unknown = step, program.unknown(step)
            self._matrix = program.matrix[:, self._unknown][program.first_row[step] :]
            self._matrix.sort_indices()
        size = len(self._unknown)
        cost = program.cost[self._unknown]
        # The step's control comes first among the unknowns.
        n_squares = 0 if target is None else len(target)
        # The distance is in the user's units, so an entry with a larger unit weighs more.
        weights = (program.control_unit / program.control_unit.max())[:n_squares] ** 2
        weights = np.maximum(weights, _LEAST_WEIGHT)
        squares = sparse.csc_array(
            (weights, np.arange(n_squares), np.minimum(np.arange(size + 1), n_squares)),
            shape=(size, size),
        )
        options: dict[str, Any] = {"verbose": False, "max_threads": 1}
        if target is not None:
            cost[:n_squares] -= weights * target / program.control_unit
            # The error in the nearest point is the square root of the error in the objective.
            options |= {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}
        rhs = (program.rhs - program.matrix @ point)[program.first_row[step] :]
        cones = [cone for s in program.stages[step:] for cone in dims_to_solver_cones(s.cones)]

        almost_solved = None
        for attempt in ATTEMPTS:
            settings = clarabel.DefaultSettings()
            for name, value in (options | attempt).items():
                setattr(settings, name, value)
            found = clarabel.DefaultSolver(
                squares, cost, self._matrix, rhs, cones, settings
            ).solve()
            if found.status == clarabel.SolverStatus.Solved:
                break
            if found.status == clarabel.SolverStatus.AlmostSolved:
                almost_solved = found
        else:
            if almost_solved is None:
                return None
            found = almost_solved
        point[self._unknown] = found.x
        return point


class LinearSolver:
    """HiGHS on the whole program. Bounds disable the past steps, so the basis can be reused."""

    def __init__(self, program: Program) -> None:
        self.program = program
        equality = np.concatenate([np.arange(len(s.rhs)) < s.cones.zero for s in program.stages])
        self._row_lower = np.where(equality, program.rhs, -np.inf)
        self._lp = LinearProgram(-program.cost, program.matrix)

    def forget(self) -> None:
        """Drop the basis, which decides between tied optima."""
        self._lp.forget()

    def solve(self, step: int, point: Floats) -> Floats | None:
        program = self.program
        lower, upper = point.copy(), point.copy()
        unknown = program.unknown(step)
        lower[unknown], upper[unknown] = -np.inf, np.inf
        past = np.arange(len(program.rhs)) < program.first_row[step]
        try:
            return self._lp.solve(
                row_lower=np.where(past, -np.inf, self._row_lower),
                row_upper=np.where(past, np.inf, program.rhs),
                lower=lower,
                upper=upper,
            ).x
        except LPError:
            self.forget()
            return None
