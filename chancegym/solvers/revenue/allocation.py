"""Linear programs that divide the seats among the products."""

import numpy as np
from scipy import sparse

from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.solvers.accuracy import Certificate
from chancegym.solvers.lp import LinearProgram, LPSolution

# A seat that is sold less often than this is worth less than the solver's tolerance.
_NEGLIGIBLE = 1e-7


class DeterministicLP:
    """Sell the most valuable mix of a known demand.

    On mean demand this is the DLP, and on an episode's own demand the hindsight LP.
    """

    def __init__(self, fares: Floats, uses: Mask) -> None:
        self._program = LinearProgram(fares, uses)

    def solve(self, seats: Ints, demand: Floats | Ints) -> LPSolution:
        """Return the revenue, the sales of each product and the bid price of each leg."""
        return self._program.solve(row_upper=seats, upper=demand)

    def certify(self, seats: Ints, demand: Floats | Ints) -> Certificate:
        """Bound the revenue by the seats at their bid prices, plus what fares earn above those."""
        self.solve(seats, demand)
        return self._program.certify()


def stochastic_allocation(fares: Floats, uses: Mask, seats: Ints, pmf: Floats) -> LPSolution:
    """Set aside seats for each product to maximize the expected revenue (the SLP).

    `pmf[j, k]` is the probability of k requests for product j. The k-th seat set aside for it
    earns the fare if there are at least k requests, which makes each seat one bounded variable.
    """
    at_least = 1 - np.cumsum(pmf, axis=1)
    products, ranks = np.nonzero(at_least > _NEGLIGIBLE)
    program = LinearProgram(
        fares[products] * at_least[products, ranks],
        sparse.csc_array(uses)[:, products],
        row_upper=seats,
        upper=1.0,
    )
    solution = program.solve()
    allocation = np.bincount(products, solution.x, minlength=len(fares)).astype(np.float64)
    return LPSolution(solution.value, allocation, solution.prices)
