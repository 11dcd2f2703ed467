"""The observation of ChanceRAP."""

import math

import numpy as np

from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.columns import PerEnv
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.state import Model, State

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


@stepper
def observe_resources(model: Model, times: PerEnv, state: State, obs: Observation) -> None:
    """Write the fields that follow the request: `remaining`, `used_mean`, `used_std` and `room`."""
    lengths, m = state.n_requests, len(model.resources)
    fields = obs[len(state.request) :]
    remaining, used_mean, used_std, room = fields[0], fields[1:], fields[1 + m :], fields[-m:]
    for e in range(len(times)):
        remaining[e] = (lengths[e] - 1 - times[e]) / lengths[e]
    for j in range(m):
        capacity, safety = model.resources[j].capacity, model.resources[j].safety
        per_capacity = 1.0 / capacity
        for e in range(len(times)):
            mean, std, n = state.mean[j, e], state.std[j, e], lengths[e]
            requests_left = max(n - 1 - times[e], 1.0)
            slack = (capacity - mean - safety * std) * per_capacity  # of the constraint in (3)
            used_mean[j, e] = mean * per_capacity
            used_std[j, e] = std * per_capacity * math.sqrt(n)
            room[j, e] = min(max(slack * (n / requests_left), -ROOM_LIMIT), ROOM_LIMIT)
