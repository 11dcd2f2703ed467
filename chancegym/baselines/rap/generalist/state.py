"""What the generalist's kernels read and keep. All is in the units of the observation.

Each capacity is then the number of requests.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats

N_INPUTS, N_OUTPUTS = 24, 8
#: The columns of `Episode.outlook`. A fare is revenue per unit of use, and a demand is use per
#: request. The demand for resource j before that time is in column `DEMANDS_BEFORE` + j.
FARE_BEFORE, DEMAND_BEFORE, FARE_AFTER, DEMAND_AFTER, DEMANDS_BEFORE = range(5)
#: The rows of `Memory.revenue`, `use` and `count`: all requests seen, the recent and the latest.
ALL, RECENT, LATEST = 0, 1, 2


class MLP(NamedTuple):
    """One hidden layer of tanh units, applied to each resource's inputs in turn."""

    hidden_weight: Floats
    hidden_bias: Floats
    output_weight: Floats
    output_bias: Floats


class Effort(NamedTuple):
    """How much work goes into the fits.

    Attributes:
        interval: The next fit comes after this share of the distance to the episode's nearer end.
        sample: The most requests in a fit.
    """

    interval: float
    sample: int


class Episode(NamedTuple):
    """The constants of an episode, and its requests.

    Attributes:
        rows: The request at time t is row t modulo their number. Later rows are never read.
        past: Rows of earlier episodes, in order of their place in those episodes. It may be empty.
        outlook: Their levels before and after each of some times; see `past.with_past`.
    """

    rows: Floats
    n_requests: int
    n_schemes: int
    safety: Floats
    may_reject: bool
    past: Floats = np.zeros((0, 0))
    outlook: Floats = np.zeros((0, 0))


class Memory(NamedTuple):
    """The state of an episode. An axis of size m + 1 ends with the total over the m resources."""

    mean: Floats  # of the committed use, (m,)
    variance: Floats
    room: Floats  # the capacity left after the safety margin
    revenue: Floats  # decayed sums, (3, m + 1); a request's revenue is shared out by its use
    use: Floats
    n_seen: Floats  # (3,)
    users: Floats  # how many requests used each resource, (m,)
    squares: Floats  # the sum of their squared uses
    geometric: Floats  # the sum of √(revenue × use), (1,)
    surprise: Floats  # about the log of this episode's fare and demand over the past's, (2,)
    fitted: Floats  # the last fit's prices of mean use and of variance, (2, m)
    variance_rate: Floats
    fitted_pace: Floats  # the room per request left at that fit
    forbidden: Floats  # the loss beyond which a scheme counts as forbidden, (1,)
    due: Floats  # the times of the next fit and of the next correction, (2,)
    inputs: Floats
    hidden: Floats
    outputs: Floats  # (m, N_OUTPUTS)
    prices: Floats  # the corrected ones, (2, m)


def new_memory(m: int, n_hidden: int) -> Memory:
    """Return the state before the first request, for m resources."""
    zeros = np.zeros
    return Memory(
        mean=zeros(m),
        variance=zeros(m),
        room=zeros(m),
        revenue=zeros((3, m + 1)),
        use=zeros((3, m + 1)),
        n_seen=zeros(3),
        users=zeros(m),
        squares=zeros(m),
        geometric=zeros(1),
        surprise=zeros(2),
        fitted=zeros((2, m)),
        variance_rate=np.full(m, np.nan),
        fitted_pace=np.ones(m),
        forbidden=np.full(1, np.inf),
        due=zeros(2),
        inputs=zeros(N_INPUTS),
        hidden=zeros(n_hidden),
        outputs=zeros((m, N_OUTPUTS)),
        prices=zeros((2, m)),
    )
