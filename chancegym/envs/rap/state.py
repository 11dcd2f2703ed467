"""Names for what ChanceRAP's kernels read and write.

The kernels step a batch of environments, and each array has a column for each environment.
Throughout, `e` indexes the environments, `j` the resources and `scheme` the schemes, from 0. The
innermost loops run over `e`, so that they use the processor's vector instructions.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chancegym.core import chance
from chancegym.core.arrays import Floats, Keys
from chancegym.core.jit import views
from chancegym.envs.kernel import (
    CHANCE_PENALTY,
    COST,
    FIRST_CONSTRAINT,
    REWARD,
    TERMINATED,
    Extra,
    first_extra,
)
from chancegym.envs.rap.arrivals import Arrivals, order_size
from chancegym.envs.rap.requests import record_type

#: The constants of a resource: b, η and z of (3), bounds on any one scheme's use of it, and 1 if
#: its actual use is replayed.
RESOURCE = record_type(
    "capacity", "confidence", "safety", "largest_mean", "largest_std", "replayed"
)


class Model(NamedTuple):
    """The problem in a form that kernels take. Each further array would slow every call."""

    arrivals: Arrivals
    resources: NDArray[Any]  # a RESOURCE for each
    request_scale: Floats  # from a request's row to its part of the observation
    actual: Floats  # [request, scheme, j]: the use to replay, for the last rows of the table
    ambiguity: chance.Ambiguity
    noise: int  # an index of chance.NOISES
    first_scheme: int  # the action that takes scheme 0


class State(NamedTuple):
    """Views of the environments' states. The first four are indexed [j, e]."""

    mean: Floats  # of the committed use
    variance: Floats
    std: Floats
    actual_use: Floats
    total_violation: Floats  # [e]: the sum over resources of violation / capacity
    scheme: Floats  # [e]: the scheme that this step takes, or NO_SCHEME
    request_key: Keys  # [e]: the random stream of the waiting request
    n_requests: Floats  # [e]: the episode's length
    row: Floats  # [e]: the waiting request's row in a table
    request: Floats  # [entry, e]: the waiting request's row; see `request_entry`
    order: Floats  # [time, e]: the rows of a shuffled table, in order of arrival


def state_size(model: Model) -> int:
    """Return how many numbers `split_state` needs for each environment."""
    return 4 * len(model.resources) + 5 + len(model.request_scale) + order_size(model.arrivals)


@views
def split_state(model: Model, states: Floats) -> State:
    """Name the rows of `states`, which has shape (state_size, num_envs)."""
    m = len(model.resources)
    request = 4 * m + 5
    order = request + len(model.request_scale)
    return State(
        mean=states[:m],
        variance=states[m : 2 * m],
        std=states[2 * m : 3 * m],
        actual_use=states[3 * m : 4 * m],
        total_violation=states[4 * m],
        scheme=states[4 * m + 1],
        request_key=states[4 * m + 2].view(np.uint64),
        n_requests=states[4 * m + 3],
        row=states[4 * m + 4],
        request=states[request:order],
        order=states[order:],
    )


class Report(NamedTuple):
    """Views of a step's reward, end and info keys. The last four are indexed [j, e]."""

    reward: Floats
    terminated: Floats
    cost: Floats
    chance_penalty: Floats
    repair: Floats
    satisfaction_prob: Floats
    violation: Floats
    overrun: Floats
    actual_use: Floats


def extras(n_resources: int) -> tuple[Extra, ...]:
    """Return the family's own info keys, in the order in which `split_report` finds them."""
    return (
        Extra("repair"),
        Extra("overrun", n_resources, final=True, dtype=bool),
        Extra("actual_use", n_resources, final=True),
    )


@views
def split_report(model: Model, reports: Floats) -> Report:
    """Name the rows of `reports`, which has shape (report_size, num_envs)."""
    m = len(model.resources)
    repair = first_extra(m)
    return Report(
        reward=reports[REWARD],
        terminated=reports[TERMINATED],
        cost=reports[COST],
        chance_penalty=reports[CHANCE_PENALTY],
        repair=reports[repair],
        satisfaction_prob=reports[FIRST_CONSTRAINT : FIRST_CONSTRAINT + m],
        violation=reports[FIRST_CONSTRAINT + m : repair],
        overrun=reports[repair + 1 : repair + 1 + m],
        actual_use=reports[repair + 1 + m :],
    )
