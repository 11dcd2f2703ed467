"""Linear programs on HiGHS, kept alive between solves so that each starts from the last basis."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from chancegym.core.arrays import Floats


class LPError(RuntimeError):
    """A linear program that is infeasible or unbounded, or on which the solver failed."""


@dataclass(frozen=True)
class LPSolution:
    """An optimal vertex. `prices` is the rise in `value` per unit added to a row's bound."""

    value: float
    x: Floats
    prices: Floats


class LinearProgram:
    """Maximize `objective @ x` with `row_lower <= matrix @ x <= row_upper`, `lower <= x <= upper`.

    The matrix is dense or sparse, and a bound is an array or one number. The simplex method runs
    on one thread. Where there are several optima, the one returned depends on the solves before
    it, so an agent calls `forget` when an episode starts. A deep copy has no basis.
    """

    def __init__(
        self,
        objective: ArrayLike,
        matrix: Any,
        *,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
    ) -> None:
        n_rows, n_columns = np.shape(matrix)
        self._matrix = sparse.csc_array(matrix, dtype=np.float64)
        self._objective = _filled(objective, n_columns)
        self._lower, self._upper = _filled(lower, n_columns), _filled(upper, n_columns)
        self._row_lower, self._row_upper = _filled(row_lower, n_rows), _filled(row_upper, n_rows)
        self._highs: Any = None

    def solve(
        self,
        *,
        objective: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> LPSolution:
        """Replace the parts that are given, for this solve and the later ones, and solve."""
        if self._highs is None:
            self._load()
        highs = self._highs
        n_rows, n_columns = self._matrix.shape
        if objective is not None:
            self._objective = _filled(objective, n_columns)
            self._unit = _unit(self._objective)
            highs.changeColsCost(n_columns, _indices(n_columns), self._objective / self._unit)
        if lower is not None or upper is not None:
            self._lower = self._lower if lower is None else _filled(lower, n_columns)
            self._upper = self._upper if upper is None else _filled(upper, n_columns)
            highs.changeColsBounds(n_columns, _indices(n_columns), self._lower, self._upper)
        if row_lower is not None or row_upper is not None:
            low = self._row_lower if row_lower is None else _filled(row_lower, n_rows)
            high = self._row_upper if row_upper is None else _filled(row_upper, n_rows)
            for row in np.flatnonzero((low != self._row_lower) | (high != self._row_upper)):
                highs.changeRowBounds(row, low[row], high[row])
            self._row_lower, self._row_upper = low, high
        return self._run()

    def add_columns(
        self,
        objective: ArrayLike,
        matrix: Any,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
    ) -> None:
        """Append variables and keep the basis, as column generation does."""
        columns = sparse.csc_array(matrix, dtype=np.float64)
        parts = [_filled(part, columns.shape[1]) for part in (objective, lower, upper)]
        self._matrix = sparse.hstack([self._matrix, columns], format="csc")
        self._objective = np.concatenate([self._objective, parts[0]])
        self._lower = np.concatenate([self._lower, parts[1]])
        self._upper = np.concatenate([self._upper, parts[2]])
        if self._highs is not None:
            self._pass_columns(columns, *parts)

    def forget(self) -> None:
        """Drop the basis, so that the next solve does not depend on the earlier ones."""
        self._highs = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_highs": None}

    def _load(self) -> None:
        highs = self._highs = highspy.Highs()
        # Not `threads`: its pool is global, and a second size for it makes every later solve fail.
        for option, value in {"output_flag": False, "solver": "simplex", "parallel": "off"}.items():
            highs.setOptionValue(option, value)
        # Let HiGHS choose: primal after new costs or columns, dual after new bounds.
        highs.setOptionValue("simplex_strategy", 0)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        n_rows = self._matrix.shape[0]
        starts = np.zeros(n_rows, np.int32)
        highs.addRows(n_rows, self._row_lower, self._row_upper, 0, starts, _indices(0), np.empty(0))
        self._unit = _unit(self._objective)
        self._pass_columns(self._matrix, self._objective, self._lower, self._upper)

    def _pass_columns(self, columns: Any, objective: Floats, lower: Floats, upper: Floats) -> None:
        columns.sum_duplicates()
        starts, rows = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
        status = self._highs.addCols(
            len(lower), objective / self._unit, lower, upper, len(rows), starts, rows, columns.data
        )
        if status == highspy.HighsStatus.kError:
            self.forget()
            raise LPError("HiGHS refused the linear program's coefficients")

    def _run(self) -> LPSolution:
        highs = self._highs
        n_rows, n_columns = self._matrix.shape
        if n_columns == 0:
            if (self._row_lower > 0).any() or (self._row_upper < 0).any():
                raise LPError("the linear program has no optimum: Infeasible")
            return LPSolution(0.0, np.zeros(0), np.zeros(n_rows))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # A stale basis can be too ill-conditioned to finish from.
            highs.clearSolver()
            highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise LPError(f"the linear program has no optimum: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        x = np.array(solution.col_value)
        return LPSolution(float(self._objective @ x), x, np.array(solution.row_dual) * self._unit)


def _filled(values: ArrayLike, size: int) -> Floats:
    array = np.empty(size)
    array[:] = values
    return array


def _indices(size: int) -> Any:
    return np.arange(size, dtype=np.int32)


def _unit(objective: Floats) -> float:
    """The objective's scale. The solver's tolerances are absolute, and units must not matter."""
    return float(np.abs(objective).max(initial=0.0)) or 1.0
