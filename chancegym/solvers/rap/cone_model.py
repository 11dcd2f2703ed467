"""The relaxation as a cvxpy model for Clarabel, and the bound that its dual gives."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.solvers.rap.prices import Offers


class ConeSolution(NamedTuple):
    """Clarabel's answer.

    Attributes:
        value: NaN if the model is infeasible, and infinity if Clarabel failed.
        shares: Shape (k, n), or None without a solution.
        duals: Shape (m, 1 + k × n): each cone's price, and then its direction.
    """

    value: float
    shares: Floats | None = None
    duals: Floats | None = None


def solve_cone_model(
    offers: Offers, capacity: Floats, safety: Floats, tolerance: float = 1e-8
) -> ConeSolution:
    """Solve the relaxation with Clarabel, to this tolerance."""
    import cvxpy as cp

    x = cp.Variable(offers.revenue.shape, nonneg=True)
    assigned, flat = cp.sum(x, axis=0), cp.vec(x, order="C")
    constraints = [assigned <= 1 if offers.may_reject else assigned == 1]
    if not offers.offered.all():
        constraints.append(x[offers.offered == 0] == 0)
    cones = [
        cp.SOC(
            limit - offers.mean[:, j].ravel() @ flat,
            cp.multiply(safety[j] * offers.std[:, j].ravel(), flat),
        )
        for j, limit in enumerate(capacity)
    ]
    model = cp.Problem(cp.Maximize(offers.revenue.ravel() @ flat), [*constraints, *cones])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            model.solve(
                solver=cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
            )
    except cp.SolverError:
        return ConeSolution(math.inf)
    if x.value is None:
        return ConeSolution(math.nan if model.status == cp.INFEASIBLE else math.inf)
    duals = np.array([np.concatenate(cone.dual_value, axis=None) for cone in cones])
    return ConeSolution(float(model.value), x.value, duals)


def dual_bound(offers: Offers, capacity: Floats, safety: Floats, duals: Floats) -> float:
    """Return the Lagrangian bound, which holds for any `duals` once they are put in their cones."""
    prices = np.maximum(duals[:, 0], np.linalg.norm(duals[:, 1:], axis=1))
    directions = duals[:, 1:].reshape(len(duals), *offers.revenue.shape).swapaxes(0, 1)
    net = offers.revenue - prices @ offers.mean + safety @ (directions * offers.std)
    rejection = 0.0 if offers.may_reject else -math.inf
    best = net.max(axis=0, where=offers.offered > 0, initial=rejection)
    return float(prices @ capacity + best.sum())
