"""Compiled stages stacked into one program, which is solved from any step and state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chancegym.core.arrays import Floats, Ints
from chancegym.core.errors import OptionError
from chancegym.solvers.accuracy import HUGE, ordinary_size
from chancegym.solvers.fluid.conic import ConicStage
from chancegym.solvers.fluid.model import ConvexModel

# What a unit of shortfall in a chance constraint costs, against rewards scaled to at most 1 a
# unit. The penalty is exact: while it exceeds the constraint's price, only the hard constraints
# can force a shortfall.
SHORTFALL_PRICE = 1e3
# A prohibitive cost raises that price by at most this factor. A larger one forbids its option even
# where it would keep a chance constraint.
_MOST_MARKUP = 10.0
# Up to this much of a prohibitive variable is a solver's rounding.
_ROUNDING = 1e-7
MAX_ENTRIES = 50_000_000


@dataclass(frozen=True, eq=False)
class FluidPlan:
    """The fluid optimum from `first_step` on: a row for each step, and its total reward."""

    first_step: int
    states: Floats
    arrivals: Floats
    controls: Floats
    value: float

    def at(self, step: int) -> tuple[Floats, Floats, Floats]:
        """The state, arrivals and control planned for a step."""
        row = step - self.first_step
        return self.states[row], self.arrivals[row], self.controls[row]


class Program:
    """Minimize `cost @ z` subject to `rhs - matrix @ z` lying in the stages' cones.

    The matrix is a staircase: a stage's last columns, its next state, are the first columns of the
    stage after it. The problem from step t is `matrix[first_row[t]:, first_column[t]:]`.

    Attributes:
        equality: Which rows are equations.
        bounding: Which rows only bound a chosen variable; `lower` and `upper` hold those bounds.
        prohibitive: Which variables cost hugely more than anything earns, for each unit from 0.
        scale: The reward that a unit of `cost` stands for.
    """

    def __init__(self, model: ConvexModel, stages: Sequence[ConicStage]) -> None:
        entries = sum(stage.matrix.nnz for stage in stages)
        if entries > MAX_ENTRIES:
            raise OptionError(
                f"the fluid problem has {entries:,} coefficients and the limit is "
                f"{MAX_ENTRIES:,}; shorten horizon={len(stages)}"
            )
        self.stages = stages
        self.state_unit, self.arrival_unit, self.control_unit = model.units
        self.first_row = np.cumsum([0, *(len(stage.rhs) for stage in stages)])
        self.first_column = np.cumsum([0, *(len(s.reward) - model.n_states for s in stages)])
        self.n_columns = int(self.first_column[-1]) + model.n_states
        self.state_columns = self._columns(0, model.n_states)
        self.arrival_columns = self._columns(model.n_states, model.n_arrivals)
        self.control_columns = self._columns(model.n_states + model.n_arrivals, model.n_controls)

        self.rhs = np.concatenate([stage.rhs for stage in stages])
        self.reward, self.shortfall = np.zeros((2, self.n_columns))
        rows, columns = [], []
        for stage, row, column in zip(stages, self.first_row, self.first_column, strict=False):
            rows.append(stage.matrix.row + row)
            columns.append(stage.matrix.col + column)
            self.reward[column : column + len(stage.reward)] += stage.reward
            self.shortfall[column : column + len(stage.reward)] += stage.shortfall
        values = np.concatenate([stage.matrix.data for stage in stages])
        self.matrix = sparse.csc_array(
            (values, (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(self.rhs), self.n_columns),
        )
        self._find_bounds()
        self._scale_rewards()
        self._constants = np.array([stage.constant for stage in stages])

    @property
    def linear(self) -> bool:
        return all(stage.linear for stage in self.stages)

    def given(self, step: int, state: Floats, arrivals: Floats) -> Floats:
        """A vector z with the step's state and the arrivals from then on, and 0 elsewhere."""
        point = np.zeros(self.n_columns)
        point[self.state_columns[step]] = state / self.state_unit
        point[self.arrival_columns[step:]] = arrivals / self.arrival_unit
        return point

    def unknown(self, step: int) -> Ints:
        """The columns that are left to choose from a step on."""
        free = np.ones(self.n_columns, dtype=bool)
        free[: self.first_column[step]] = False
        free[self.state_columns[step]] = False
        free[self.arrival_columns] = False
        return np.flatnonzero(free)

    def plan(self, step: int, point: Floats) -> FluidPlan:
        """Read a solution in the model's own terms."""
        point = np.where(self.prohibitive & (np.abs(point) < _ROUNDING), 0.0, point)
        return FluidPlan(
            first_step=step,
            states=self.state_unit * point[self.state_columns[step:]],
            arrivals=self.arrival_unit * point[self.arrival_columns[step:]],
            controls=self.control_unit * point[self.control_columns[step:]],
            value=self.value(step, point),
        )

    def value(self, step: int, point: Floats) -> float:
        """The total reward from a step on."""
        return float(self.reward @ point + self._constants[step:].sum())

    def _find_bounds(self) -> None:
        self.equality, inequality = np.zeros((2, len(self.rhs)), dtype=bool)
        for stage, row in zip(self.stages, self.first_row, strict=False):
            self.equality[row : row + stage.cones.zero] = True
            inequality[row + stage.cones.zero :][: stage.cones.nonneg] = True
        chosen = np.zeros(self.n_columns, dtype=bool)
        chosen[self.unknown(0)] = True
        chosen[self.state_columns] = False
        self.matrix.eliminate_zeros()
        entries = self.matrix.tocoo()
        alone = inequality & (np.bincount(entries.row, minlength=len(self.rhs)) == 1)
        kept = alone[entries.row] & chosen[entries.col]
        rows, columns, factors = entries.row[kept], entries.col[kept], entries.data[kept]
        self.bounding = np.bincount(rows, minlength=len(self.rhs)) > 0
        self.lower, self.upper = np.full(self.n_columns, -np.inf), np.full(self.n_columns, np.inf)
        limits = self.rhs[rows] / factors
        np.maximum.at(self.lower, columns[factors < 0], limits[factors < 0])
        np.minimum.at(self.upper, columns[factors > 0], limits[factors > 0])

    def _scale_rewards(self) -> None:
        sizes = np.abs(self.reward)
        best_at_zero = np.where(self.reward < 0, self.lower, self.upper) == 0
        self.scale = float(sizes[~best_at_zero].max(initial=ordinary_size(self.reward)))
        self.prohibitive = sizes > HUGE * self.scale
        markup = np.clip(sizes.max() / self.scale, 1.0, _MOST_MARKUP)
        self.cost = markup * SHORTFALL_PRICE * self.shortfall - self.reward / self.scale

    def _columns(self, offset: int, count: int) -> Ints:
        return self.first_column[:-1, None] + offset + np.arange(count)
