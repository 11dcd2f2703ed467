"""The bound of ChanceRAP."""

import math

from chancegym.baselines.rap.pricing import as_offers
from chancegym.core.bounds import Bound
from chancegym.envs.rap.env import ChanceRAPEnv
from chancegym.solvers.rap.relaxation import relaxation_bound

_METHOD = "the continuous relaxation of the offline problem"


def hindsight_bound(env: ChanceRAPEnv) -> Bound:
    """Return the optimum of the continuous relaxation of (3), on the episode's own requests.

    Its value is NaN if requests must be assigned and even the relaxation is infeasible. Its note
    says so if the value is certified as an upper bound, but not as the relaxation's optimum.
    """
    problem = env.problem
    offers = as_offers(env.hindsight(), problem)
    offers.mean[:] /= problem.pace[:, None]
    offers.std[:] /= problem.pace[:, None]
    bracket = relaxation_bound(offers, problem.capacity / problem.pace, problem.safety)
    if bracket.upper == -math.inf:
        return Bound(math.nan, "hindsight", "none where no assignment keeps the constraints")
    if bracket.upper == math.inf:
        return Bound(math.nan, "hindsight", "none where the solvers gave no certificate")
    if not bracket.is_within():
        return Bound(bracket.upper, "hindsight", f"{_METHOD}; valid, but it may be loose")
    return Bound(bracket.upper, "hindsight", _METHOD)
