"""The two solvers of a stacked program: HiGHS when it is linear, and otherwise Clarabel.

Each `solve` takes a vector of all the variables, in which the state and the arrivals are filled in.
It returns the vector with the rest at their optimum, or None if the solver fails. `certify` solves
from the first step, and returns a bound on `-cost @ z` over the unknown columns.
"""

import numpy as np
from scipy import sparse

from chancegym.core.arrays import Floats
from chancegym.solvers.accuracy import Certificate
from chancegym.solvers.fluid.cone_program import ConeProgram
from chancegym.solvers.fluid.program import SHORTFALL_PRICE, Program
from chancegym.solvers.lp import LinearProgram, LPError

# In a projection, an entry that weighs less than this would be lost in the solver's tolerance.
_LEAST_WEIGHT = 1e-4
# What a unit of a prohibitive variable adds to a projection's half squared distance.
_AVOIDANCE = 10.0


class ConicSolver:
    """Clarabel on the rows and columns of the steps that remain."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._step = -1

    def forget(self) -> None:
        """Nothing to do: an interior-point method always starts afresh."""

    def solve(self, step: int, point: Floats, target: Floats | None = None) -> Floats | None:
        """Solve from `step`. With a `target`, find the nearest control instead of the best."""
        rest = self._rest(step, point)
        if target is None:
            found = rest.maximize(-self.program.cost[self._unknown])[0]
        else:
            found = self._nearest(rest, target / self.program.control_unit)
        if found is None:
            return None
        point[self._unknown] = found
        return point

    def certify(self, point: Floats) -> Certificate | None:
        return self._rest(0, point).maximize(-self.program.cost[self._unknown], precise=True)[1]

    def _rest(self, step: int, point: Floats) -> ConeProgram:
        program = self.program
        if step != self._step:
            self._step, self._unknown = step, program.unknown(step)
            self._matrix = program.matrix[:, self._unknown][program.first_row[step] :]
            self._matrix.sort_indices()
        rhs = (program.rhs - program.matrix @ point)[program.first_row[step] :]
        return ConeProgram(self._matrix, rhs, [stage.cones for stage in program.stages[step:]])

    def _nearest(self, rest: ConeProgram, target: Floats) -> Floats | None:
        # The step's control comes first among the unknowns.
        program, n = self.program, len(target)
        # The distance is in the user's units, so an entry with a larger unit weighs more.
        weights = np.maximum(
            (program.control_unit / program.control_unit.max()) ** 2, _LEAST_WEIGHT
        )
        avoided = (program.prohibitive * np.sign(program.cost))[self._unknown]
        avoided[:n][target != 0] = 0.0
        cost = SHORTFALL_PRICE * program.shortfall[self._unknown] + _AVOIDANCE * avoided
        cost[:n] -= weights * target
        return rest.minimize_squares(weights, cost)


class LinearSolver:
    """HiGHS on the whole program. Bounds disable the past steps, so the basis can be reused."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._rows = np.flatnonzero(~program.bounding)
        self._row_upper = program.rhs[self._rows]
        self._row_lower = np.where(program.equality[self._rows], self._row_upper, -np.inf)
        # The given columns add a constant, which would only distort the objective's scale.
        objective = -program.cost
        objective[program.arrival_columns] = objective[program.state_columns[0]] = 0.0
        self._lp = LinearProgram(objective, sparse.csr_array(program.matrix)[self._rows])

    def forget(self) -> None:
        """Drop the basis, which decides between tied optima."""
        self._lp.forget()

    def solve(self, step: int, point: Floats) -> Floats | None:
        program = self.program
        lower, upper = point.copy(), point.copy()
        unknown = program.unknown(step)
        lower[unknown], upper[unknown] = program.lower[unknown], program.upper[unknown]
        past = self._rows < program.first_row[step]
        try:
            return self._lp.solve(
                row_lower=np.where(past, -np.inf, self._row_lower),
                row_upper=np.where(past, np.inf, self._row_upper),
                lower=lower,
                upper=upper,
            ).x
        except LPError:
            self.forget()
            return None

    def certify(self, point: Floats) -> Certificate | None:
        return None if self.solve(0, point) is None else self._lp.certify()
