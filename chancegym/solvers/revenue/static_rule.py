"""The best decision rule that ignores earlier periods (Lin, problem 4)."""

import numpy as np
from scipy import sparse

from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.solvers.lp import LinearProgram
from chancegym.solvers.revenue.lifting import Lifting, SalesRule


def static_rule(fares: Floats, uses: Mask, seats: Ints, lifting: Lifting) -> SalesRule:
    """Maximize expected revenue, with worst-case plus expected sales within twice the seats.

    Some optimal rule sells min(demand, limit) at each break point. So there is one bounded
    variable for each piece, the part of it below the limit, and one row for each leg. Lower
    pieces are sold more often, so they fill first without a constraint that says so.
    """
    periods, n_products, points = lifting.breaks.shape
    widths = np.diff(lifting.breaks, axis=-1, prepend=0)
    sold = np.cumsum(lifting.mean[..., ::-1], axis=-1)[..., ::-1].ravel()
    products = np.tile(np.repeat(np.arange(n_products), points), periods)
    program = LinearProgram(
        fares[products] * sold,
        sparse.csc_array(uses)[:, products] * (1 + sold),
        row_upper=2 * seats,
        upper=widths.ravel(),
    )
    solution = program.solve()
    limits = solution.x.reshape(widths.shape).sum(axis=-1, keepdims=True)
    no_history = sparse.csr_array((periods * n_products, len(products)))
    return SalesRule(solution.value, lifting.breaks, np.minimum(lifting.breaks, limits), no_history)
