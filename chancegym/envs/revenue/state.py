"""NetworkRevenue's problem, packed into the few arrays that its kernels read."""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.envs.revenue.arrivals import Arrivals, make_arrivals
from chancegym.envs.revenue.problem import Problem

# The rows of `Model.legs`.
CAPACITY, LIMIT, CONFIDENCE = range(3)


class Model(NamedTuple):
    """The problem as kernels take it. Each array adds to the cost of a call, so there are few."""

    arrivals: Arrivals
    legs: Floats
    """(3, n_legs): each leg's capacity, booking limit and confidence."""
    products: Floats
    """(n_products, n_legs + 1): 1 on each of the product's legs, then its fare."""
    cumulative: Floats
    """(n_slots + 1, n_legs + n_groups): mean requests before each slot, by leg, then by group."""
    fits: Floats
    """`Problem.fits`."""
    top_fare: float
    n_constraints: int
    """One for each leg when overbooking, and otherwise 0."""


def make_model(problem: Problem) -> Model:
    """Return the kernels' form of a problem."""
    demand, arrivals = problem.demand, make_arrivals(problem.demand)
    cumulative = [demand.cumulative @ problem.uses.T, demand.by_group(demand.cumulative)]
    return Model(
        arrivals,
        np.array([problem.capacity, problem.limits, problem.confidence]),
        np.column_stack([problem.uses.T, problem.fares]).copy(),
        np.hstack(cumulative).copy(),
        problem.fits.copy(),
        float(problem.fares.max()) or 1.0,
        problem.n_legs if problem.overbooking else 0,
    )
