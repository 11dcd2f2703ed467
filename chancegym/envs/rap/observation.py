"""The observation of ChanceRAP."""

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.rap.problem import Problem

ROOM_LIMIT = 4.0


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields. The first four are a request's row, scaled."""
    k, m = problem.n_schemes, problem.n_resources
    return Layout(
        Field("revenue", (k,), "each scheme's revenue, over `revenue_scale`", low=-UNLIMITED),
        Field("mean", (k, m), "each scheme's mean use, over capacity per request"),
        Field("std", (k, m), "the standard deviation of that use, in the same unit"),
        Field("offered", (k,), "1, or 0 where the request has fewer schemes", high=1),
        Field("remaining", (), "the share of requests left, this one included", high=1),
        Field("used_mean", (m,), "the committed mean use, over capacity"),
        Field("used_std", (m,), "its standard deviation, over capacity / √`n_requests`"),
        Field(
            "room",
            (m,),
            "capacity left after the safety margin, per request left, over capacity per request",
            low=-ROOM_LIMIT,
            high=ROOM_LIMIT,
        ),
    )


def request_scale(problem: Problem) -> Floats:
    """Return the factors that take a request's row from the user's units to the observation's."""
    k = problem.n_schemes
    use = np.tile(1.0 / problem.pace, 2 * k)
    return np.concatenate([np.full(k, 1.0 / problem.revenue_scale), use, np.ones(k)])
