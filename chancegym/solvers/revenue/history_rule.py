"""The best decision rule that also follows earlier periods' demands (Lin, problem 5).

A cell is a product in a period. Its sales are a function of its own demand plus a function of
each earlier cell's demand. Each of the latter can be shifted to have the minimum 0, and is then a
sum of steps: a height on some of the earlier cell's break points and 0 on the others. Sales stay
within demand when the own part plus all the heights does, so only a cell whose least demand is
above 0 can have steps. Few steps are of use, and column generation finds them.
"""

from typing import Any

import numpy as np
from scipy import sparse

from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.solvers.lp import LinearProgram, LPSolution
from chancegym.solvers.revenue.lifting import Lifting, SalesRule

# Generation stops when no rule can be better by more than this share of the value.
_GAP = 1e-4
_STEPS_PER_CELL = 20


def history_rule(fares: Floats, uses: Mask, seats: Ints, lifting: Lifting) -> SalesRule:
    """Maximize expected revenue, with worst-case plus expected sales within twice the seats."""
    master = _Master(fares, uses, seats, lifting)
    while True:
        solution = master.program.solve()
        if not master.add_better_steps(solution):
            return master.rule(solution)


class _Master:
    """The linear program over the steps found so far.

    A point is a break point of a cell. The rows are, in order:
    - for each leg, twice the expected use plus the cells' excesses is at most twice the seats;
    - for each point, the own part plus the cell's heights is at most the demand there;
    - for each leg and point, the use that follows from it, less its mean, is at most the excess.

    Measuring the worst case from the mean lets the last rows be slack, with a price of 0, until a
    step needs them. Otherwise their prices are arbitrary, and call for many steps of no use.
    """

    def __init__(self, fares: Floats, uses: Mask, seats: Ints, lifting: Lifting) -> None:
        periods, self._n_products, self._width = lifting.breaks.shape
        self._lifting = lifting
        self._mean = lifting.mean.reshape(-1, self._width)
        self._least = lifting.breaks[..., 0].ravel()
        self._fares = np.tile(fares, periods)
        self._uses = np.tile(uses.T, (periods, 1))
        self._n_cells, self._n_legs = self._uses.shape
        self._n_points = self._mean.size
        self._steps: dict[tuple[int, int, bytes], Mask] = {}

        cells = np.repeat(np.arange(self._n_cells), self._width)
        single_points = np.tile(np.eye(self._width, dtype=bool), (self._n_cells, 1))
        revenue, own = self._columns(cells, cells, single_points, single_points)
        excesses = sparse.vstack(
            [
                sparse.kron(sparse.eye_array(self._n_legs), np.ones((1, self._n_cells))),
                sparse.csr_array((self._n_points, self._uses.size)),
                sparse.kron(sparse.eye_array(self._uses.size), -np.ones((self._width, 1))),
            ]
        )
        room = [2 * seats, lifting.breaks.ravel(), np.zeros(self._n_legs * self._n_points)]
        self.program = LinearProgram(
            np.concatenate([revenue, np.zeros(self._uses.size)]),
            sparse.hstack([own, excesses]),
            row_upper=np.concatenate(room),
        )

    def add_better_steps(self, solution: LPSolution) -> bool:
        """Add each cell's most profitable steps, unless the solution is proved good enough."""
        bid_prices, rest = np.split(solution.prices, [self._n_legs])
        height_prices = rest[: self._n_points].reshape(self._mean.shape).sum(axis=1)
        peak_prices = rest[self._n_points :].reshape(self._n_legs, *self._mean.shape)
        peak_prices = peak_prices - peak_prices.sum(axis=2, keepdims=True) * self._mean
        margins = self._fares - 2 * self._uses @ bid_prices

        gap, found = 0.0, {}
        for cell in np.flatnonzero(self._least[self._n_products :] > 0) + self._n_products:
            earlier = cell - cell % self._n_products
            gains = margins[cell] * self._mean[:earlier]
            gains -= peak_prices[self._uses[cell], :earlier].sum(axis=0)
            profits = gains.clip(0).sum(axis=1) - height_prices[cell]
            # The heights of a cell's steps add up to its least demand at most.
            gap += self._least[cell] * max(profits.max(), 0)
            # Steps on products that share a leg with this one are the likeliest to be kept.
            promise = profits * np.where(self._uses[:earlier] @ self._uses[cell], 1, 1e-3)
            for source in np.argsort(-promise, kind="stable")[:_STEPS_PER_CELL]:
                shape = gains[source] > 0
                step = (int(cell), int(source), shape.tobytes())
                if profits[source] > 0 and step not in self._steps:
                    found[step] = shape
        if gap <= _GAP * solution.value or not found:
            return False
        self._steps.update(found)
        cells, sources, shapes = _unpacked(found)
        self.program.add_columns(*self._columns(cells, sources, shapes, np.ones_like(shapes)))
        return True

    def rule(self, solution: LPSolution) -> SalesRule:
        """Add up the steps at the heights that the solution gives them."""
        history = sparse.csr_array((self._n_cells, self._n_points))
        if self._steps:
            cells, sources, shapes = _unpacked(self._steps)
            steps, points = np.nonzero(shapes)
            heights = solution.x[-len(cells) :][steps]
            where = (cells[steps], sources[steps] * self._width + points)
            history = sparse.csr_array((heights, where), shape=history.shape)
            history.eliminate_zeros()
        breaks = self._lifting.breaks
        own = solution.x[: self._n_points].reshape(breaks.shape)
        return SalesRule(solution.value, breaks, own, history)

    def _columns(self, cells: Ints, sources: Ints, shapes: Mask, takes: Mask) -> tuple[Floats, Any]:
        """The revenue and rows of selling a unit in each cell at some points of a source cell.

        `takes` marks the cell's own points at which that unit counts against its demand.
        """
        sold = (shapes * self._mean[sources]).sum(axis=1)
        columns, legs = np.nonzero(self._uses[cells])
        capacity = sparse.coo_array(
            (2 * sold[columns], (legs, columns)), shape=(self._n_legs, len(cells))
        )
        taking, points = np.nonzero(takes)
        demand = sparse.coo_array(
            (np.ones(len(points)), (cells[taking] * self._width + points, taking)),
            shape=(self._n_points, len(cells)),
        )
        first_rows = legs * self._n_points + sources[columns] * self._width
        rows = (first_rows[:, None] + np.arange(self._width)).ravel()
        peaks = sparse.coo_array(
            ((shapes - sold[:, None])[columns].ravel(), (rows, np.repeat(columns, self._width))),
            shape=(self._n_legs * self._n_points, len(cells)),
        )
        return self._fares[cells] * sold, sparse.vstack([capacity, demand, peaks])


def _unpacked(steps: dict[tuple[int, int, bytes], Mask]) -> tuple[Ints, Ints, Mask]:
    cells, sources, _ = zip(*steps, strict=True)
    return np.array(cells), np.array(sources), np.array(list(steps.values()))
