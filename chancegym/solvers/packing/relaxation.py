"""A lower bound that needs no SCIP: bins open whole, but items may be split among them."""

import math

import highspy
import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.solvers.packing.cuts import SplitCuts
from chancegym.solvers.packing.heuristic import local_search
from chancegym.solvers.packing.instance import Instance
from chancegym.solvers.packing.screening import scale_costs, without_misfits
from chancegym.solvers.packing.silence import stdout_to_stderr

_ROUNDS = 2
_SETTINGS = {"output_flag": False, "parallel": "off", "mip_max_nodes": 200}


def relaxation_bound(instance: Instance, time_limit: float | None = None) -> float:
    """Return a proven lower bound on the cost, from HiGHS, by letting items be split.

    Args:
        instance: The bins and items.
        time_limit: The most seconds that HiGHS may take. The bound is valid wherever it stops.

    Returns:
        The bound; infinite if the instance is proven infeasible.
    """
    instance = without_misfits(instance)
    n_bins, n_items = instance.mean.shape
    known = local_search(instance)
    ceiling = math.inf if known is None else instance.cost(known)
    scaled = scale_costs(instance, ceiling)
    # A row for each bin: its items' variables, then the one that opens it.
    costs = np.column_stack([scaled.assignment, scaled.opening])
    upper = np.column_stack([scaled.allowed, np.ones(n_bins)])
    columns = np.arange(costs.size, dtype=np.int32).reshape(costs.shape)
    highs = highspy.Highs()
    seconds = math.inf if time_limit is None else time_limit / _ROUNDS
    for name, value in (_SETTINGS | {"time_limit": seconds}).items():
        highs.setOptionValue(name, value)
    highs.addVars(costs.size, np.zeros(costs.size), upper.ravel())
    highs.changeColsCost(costs.size, columns.ravel(), costs.ravel())
    highs.changeColsIntegrality(n_bins, columns[:, -1].copy(), np.ones(n_bins, np.uint8))

    def at_most_open(bin_: int, items: Ints, coefficients: Floats) -> None:
        variables = columns[bin_, np.append(items, n_items)]
        highs.addRow(-math.inf, 0.0, len(variables), variables, np.append(coefficients, -1.0))

    every = np.arange(n_items)
    for item in every:
        highs.addRow(1.0, 1.0, n_bins, columns[:, item].copy(), np.ones(n_bins))
        for bin_ in range(n_bins):
            at_most_open(bin_, every[[item]], np.ones(1))
    families = [SplitCuts(instance, bin_) for bin_ in range(n_bins)]
    for bin_, family in enumerate(families):
        # The chord of the square root, from an empty bin to one with the most variance.
        at_most_open(bin_, every, family.mean + family.variance / (family.largest_root() or 1.0))
    bound = instance.uncapacitated_bound()
    for _ in range(_ROUNDS):
        with stdout_to_stderr():
            highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return ceiling
        if not highs.getSolution().value_valid:
            break
        bound = max(bound, scaled.lower_bound(highs.getInfo().mip_dual_bound))
        points = np.reshape(highs.getSolution().col_value, costs.shape)
        for bin_, family in enumerate(families):
            at_most_open(bin_, every, family.at(np.append(points[bin_, :-1], 0.0))[:-1])
    return float(min(bound, ceiling))
