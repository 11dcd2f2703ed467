"""Linear programs on HiGHS, kept alive between solves so that each starts from the last basis."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from chancegym.core.arrays import Floats
from chancegym.solvers.accuracy import Certificate, magnitudes, ordinary_size

# An objective whose coefficients are further apart than this needs more than one scale.
_WIDE = 1e4
# HiGHS's tolerance on reduced costs, and the most that a cost may be in multiples of its scale.
_TOLERANCE, _CLIP = 1e-7, 1e6
# The share of its terms by which rounding may put a sum off.
_NOISE = 1e-13
_ROUNDS = 8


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

    The objective's coefficients may be of any sizes together: see `_refine`.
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
            self._rescale()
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
            self._pass_columns(columns, *parts[1:])
            self._rescale()

    def certify(self) -> Certificate:
        """Solve, and bound the optimum by the prices alone, in the problem's own units."""
        solution = self.solve()
        if len(solution.x):
            solution = self._refine(solution)
        # A price is valid only on a side of its row that has a bound.
        sides = np.where(solution.prices > 0, self._row_upper, self._row_lower)
        prices = np.where(np.isfinite(sides), solution.prices, 0.0)
        reduced = self._reduced_costs(prices)
        ends = np.where(reduced > 0, self._upper, self._lower)
        rows, bounded = prices != 0, np.isfinite(ends)
        dual = float(prices[rows] @ sides[rows] + reduced[bounded] @ ends[bounded])
        return Certificate.of(self._objective, solution.x, dual, np.where(bounded, 0.0, reduced))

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
        self._pass_columns(self._matrix, self._lower, self._upper)
        self._rescale()

    def _rescale(self) -> None:
        """Choose the objective's scale, and the reduced cost that is small enough to ignore."""
        sizes = magnitudes(self._objective)
        self._wide = bool(sizes[-1] > _WIDE * sizes[0])
        self._unit = ordinary_size(self._objective) if self._wide else float(sizes[-1])
        self._negligible = _TOLERANCE * sizes[len(sizes) // 4]
        self._costs_passed = False

    def _pass_columns(self, columns: Any, lower: Floats, upper: Floats) -> None:
        columns.sum_duplicates()
        starts, rows = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
        status = self._highs.addCols(
            len(lower), np.zeros(len(lower)), lower, upper, len(rows), starts, rows, columns.data
        )
        if status == highspy.HighsStatus.kError:
            self.forget()
            raise LPError("HiGHS refused the linear program's coefficients")

    def _run(self) -> LPSolution:
        n_rows, n_columns = self._matrix.shape
        if n_columns == 0:
            if (self._row_lower > 0).any() or (self._row_upper < 0).any():
                raise LPError("the linear program has no optimum: Infeasible")
            return LPSolution(0.0, np.zeros(0), np.zeros(n_rows))
        try:
            solution = self._simplex()
        except LPError:
            largest = float(np.abs(self._objective).max())
            if largest <= _CLIP * self._unit:
                raise
            # Clipping a huge cost can make a bounded program unbounded.
            solution = self._simplex(self._objective, largest)
        return self._refine(solution) if self._wide else solution

    def _refine(self, solution: LPSolution) -> LPSolution:
        """Solve again, at the scale of the worst wrong reduced cost, until none is left.

        This is iterative refinement. For any prices, the objective equals the reduced costs times
        x plus the prices times the rows. Those that are huge at this scale are clipped, which still
        holds their variables and rows at their bounds.
        """
        for _ in range(_ROUNDS):
            prices, reduced = solution.prices, self._reduced_costs(solution.prices)
            unit = max(
                _worst(reduced, solution.x, self._lower, self._upper),
                _worst(prices, self._matrix @ solution.x, self._row_lower, self._row_upper),
            )
            if unit <= self._negligible:
                break
            limit = _CLIP * unit
            held = np.where(self._row_lower < self._row_upper, prices.clip(-limit, limit), 0.0)
            try:
                better = self._simplex(reduced.clip(-limit, limit) + held @ self._matrix, unit)
            except LPError:
                break
            solution = LPSolution(better.value, better.x, prices - held + better.prices)
        return solution

    def _reduced_costs(self, prices: Floats) -> Floats:
        matrix, n_columns = self._matrix, len(self._objective)
        columns = np.repeat(np.arange(n_columns), np.diff(matrix.indptr))
        charges = matrix.data * prices[matrix.indices]
        reduced = self._objective - np.bincount(columns, charges, n_columns)
        noise = _NOISE * np.bincount(columns, np.abs(charges), n_columns)
        return np.where(np.abs(reduced) > noise, reduced, 0.0)

    def _simplex(self, costs: Floats | None = None, unit: float | None = None) -> LPSolution:
        """Run HiGHS on the objective, or on other costs, in multiples of `unit`."""
        highs, unit = self._highs, unit or self._unit
        if costs is not None or not self._costs_passed:
            scaled = (self._objective / unit).clip(-_CLIP, _CLIP) if costs is None else costs / unit
            highs.changeColsCost(len(scaled), _indices(len(scaled)), scaled)
            self._costs_passed = costs is None
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # A stale basis can be too ill-conditioned to finish from.
            highs.clearSolver()
            highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise LPError(f"the linear program has no optimum: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        x = np.array(solution.col_value)
        if self._wide:
            x[np.abs(x) < _NOISE] = 0.0  # Even this much would count under a huge cost.
        return LPSolution(float(self._objective @ x), x, np.array(solution.row_dual) * unit)


def _filled(values: ArrayLike, size: int) -> Floats:
    array = np.empty(size)
    array[:] = values
    return array


def _indices(size: int) -> Any:
    return np.arange(size, dtype=np.int32)


def _worst(gains: Floats, values: Floats, lower: Floats, upper: Floats) -> float:
    """The largest gain per unit among the values that have room to move towards it."""
    room = np.where(gains > 0, upper - values, values - lower)
    return float(np.abs(gains[room > _TOLERANCE * (1.0 + np.abs(values))]).max(initial=0.0))
