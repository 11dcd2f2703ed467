"""When the standard deviation of a bin's load is submodular, and matrices for which it is.

The test and the two semidefinite programs are those of Shen, Zhang and Jiang.
"""

import contextlib
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chancegym.core.arrays import Floats, Ints

_ZERO = 1e-10


def passes_submodularity_test(covariance: ArrayLike) -> bool:
    """Whether √(yᵀ covariance y) is sure to be submodular on 0-1 vectors.

    The test is sufficient, not necessary: no two items are positively correlated, and adding an
    item to any set never lowers its variance.

    Args:
        covariance: A symmetric matrix, (n_items, n_items).
    """
    matrix = np.asarray(covariance, dtype=np.float64)
    diagonal = np.diag(matrix)
    between = matrix - np.diag(diagonal)
    return bool((between <= 0).all() and (2 * matrix.sum(axis=1) >= diagonal * (1 - 1e-12)).all())


def relaxed_covariance(covariance: ArrayLike, time_limit: float = math.inf) -> Floats:
    """Return the nearest matrix below `covariance` that passes the test: SDP (7).

    Args:
        covariance: A positive semidefinite matrix, (n_items, n_items).
        time_limit: The most seconds for SCS. Stopping early gives a looser, still valid matrix.

    Returns:
        A matrix of the same shape that overstates no load's variance.
    """
    matrix = np.array(covariance, dtype=np.float64)
    if passes_submodularity_test(matrix):
        return matrix
    result = np.zeros_like(matrix)
    items, ceiling = _unexplained(matrix)
    if items.size:
        nearest = _nearest(matrix, items, ceiling, time_limit)
        # The solver meets its constraints only to a tolerance, and a cut must be valid outright.
        result[np.ix_(items, items)] = nearest * min(1.0, _largest_multiple(nearest, ceiling))
    return result


def conservative_covariance(covariance: ArrayLike, time_limit: float = math.inf) -> Floats:
    """Return the nearest matrix above `covariance` that passes the test: SDP (9).

    Args:
        covariance: A positive semidefinite matrix, (n_items, n_items).
        time_limit: The most seconds for SCS. Stopping early gives a looser, still valid matrix.

    Returns:
        A matrix of the same shape that understates no load's variance.
    """
    matrix = np.array(covariance, dtype=np.float64)
    if passes_submodularity_test(matrix):
        return matrix
    nearest = _nearest(matrix, np.arange(len(matrix)), None, time_limit)
    shortfall = max(0.0, -np.linalg.eigvalsh(nearest - matrix)[0])
    return nearest + shortfall * np.eye(len(matrix))


def independent_part(covariance: Floats) -> Floats:
    """The most variance that can be taken off the diagonal, leaving a positive semidefinite rest.

    This SDP has one variable for each item, so a few Newton steps on its barrier solve it. Every
    step stays strictly feasible, which makes the answer valid wherever they stop.
    """
    variances = np.zeros(len(covariance))
    items, ceiling = _unexplained(covariance)
    if items.size == 0:
        return variances
    own = np.diag(ceiling)
    correlation, weight = ceiling / np.sqrt(np.outer(own, own)), own / own.mean()
    share = np.full(len(own), np.linalg.eigvalsh(correlation)[0] / 2)
    for sharpness in 10.0 ** np.arange(4):
        for _ in range(50):
            inverse = np.linalg.inv(correlation - np.diag(share))
            slope = sharpness * weight - np.diag(inverse) + 1 / share
            # Scaled by the shares, which may differ by many orders of magnitude.
            curvature = inverse**2 * np.outer(share, share) + np.eye(len(own))
            step = share * np.linalg.solve(curvature, share * slope)
            decrement = np.sqrt(max(slope @ step, 0.0))
            share += step / (1 + decrement)
            if decrement < 0.1:
                break
    variances[items] = share * own
    return variances


def _unexplained(matrix: Floats) -> tuple[Ints, Floats]:
    """The items that are no linear combination of others, and their covariance given the rest.

    A matrix that passes the test is definite on its nonzero rows. So it lies below a singular
    `matrix` exactly when it is zero outside these items, and below this Schur complement on them.
    """
    varying = np.flatnonzero(np.diag(matrix) > 0)
    std = np.sqrt(np.diag(matrix)[varying])
    values, vectors = np.linalg.eigh(matrix[np.ix_(varying, varying)] / np.outer(std, std))
    null = values < _ZERO * len(matrix)
    free = (vectors[:, null] ** 2).sum(axis=1) < _ZERO**2
    basis = vectors[np.ix_(free, ~null)]
    ceiling = np.linalg.inv(basis / values[~null] @ basis.T) * np.outer(std[free], std[free])
    return varying[free], (ceiling + ceiling.T) / 2


def _largest_multiple(matrix: Floats, ceiling: Floats) -> float:
    """Return just under the largest t for which t × matrix ⪯ `ceiling`, a definite matrix."""
    whiten = np.linalg.inv(np.linalg.cholesky(ceiling))
    return float((1 - 1e-9) / max(np.linalg.eigvalsh(whiten @ matrix @ whiten.T)[-1], _ZERO))


def _nearest(matrix: Floats, items: Ints, ceiling: Floats | None, time_limit: float) -> Floats:
    """Solve (7) for the block of `items` below `ceiling`, or (9) where there is no ceiling."""
    import cvxpy as cp

    scale, n = np.diag(matrix).max(), len(items)
    block, distance = cp.Variable((n, n), symmetric=True), cp.Variable()
    place = np.eye(len(matrix))[:, items]
    excess: Any = place @ block @ place.T - matrix / scale
    gap = excess if ceiling is None else -excess
    # These two imply diagonal dominance, so the slides' 0 ⪯ Δ needs no cone of its own.
    constraints = [
        2 * cp.sum(block, axis=1) >= cp.diag(block),
        cp.multiply(1 - np.eye(n), block) <= 0,
        gap << distance * np.eye(len(matrix)),
        gap >> 0 if ceiling is None else block << ceiling / scale,
    ]
    # The spectral norm sees one direction only; the trace picks a tight matrix among its optima.
    objective = cp.Minimize(distance + 1e-2 * cp.trace(gap) / len(matrix))
    seconds = max(time_limit, 1e-3) if time_limit < math.inf else 0.0  # 0 is SCS's "no limit"
    with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        cp.Problem(objective, constraints).solve(
            cp.SCS, eps=1e-5, max_iters=2000, time_limit_secs=seconds
        )
    # Make the result pass the test exactly. The callers then put it below or above `matrix`,
    # so a solve that was cut short gives a looser result, but a valid one.
    found = np.diag(np.diag(matrix)[items] / scale) if block.value is None else block.value
    between = np.minimum(found, 0) * (1 - np.eye(n))
    diagonal = np.maximum(np.diag(found), -2 * between.sum(axis=1))
    return np.asarray(scale * (between + np.diag(diagonal)))
