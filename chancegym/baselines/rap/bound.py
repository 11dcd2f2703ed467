"""The bound of ChanceRAP."""

import math

import numpy as np

from chancegym.core.bounds import Bound
from chancegym.envs.rap.env import ChanceRAPEnv
from chancegym.solvers.rap.prices import Offers
from chancegym.solvers.rap.relaxation import relaxation_bound


def hindsight_bound(env: ChanceRAPEnv) -> Bound:
    """Return the optimum of the continuous relaxation of (3), on the episode's own requests.

    Its value is NaN if requests must be assigned and even the relaxation is infeasible.
    """
    problem, requests = env.problem, env.hindsight()
    revenue, mean, std = requests.revenue, requests.mean, requests.std
    # In place, since a million requests take 400 MB. The bound ignores `revenue_scale`.
    unit = float(np.abs(revenue).sum() / requests.offered.sum()) or 1.0
    revenue /= unit
    mean /= problem.pace
    std /= problem.pace
    offers = Offers(revenue, mean, std, requests.offered, not problem.must_assign)
    value = unit * relaxation_bound(offers, problem.capacity / problem.pace, problem.safety)
    if math.isnan(value):
        return Bound(value, "hindsight", "none where no assignment keeps the constraints")
    return Bound(value, "hindsight", "the continuous relaxation of the offline problem")
