"""The running statistics of an episode, and the network's inputs that come from them.

Every input is a ratio of like quantities, so none depends on the problem's units. Stored weights
rely on their order and meaning: a change needs a new name for the network.
"""

import math

from chancegym.baselines.rap.generalist.state import (
    ALL,
    DEMAND_AFTER,
    DEMAND_BEFORE,
    DEMANDS_BEFORE,
    FARE_AFTER,
    FARE_BEFORE,
    LATEST,
    RECENT,
    Episode,
    Memory,
)
from chancegym.core.jit import inline, stepper
from chancegym.envs.rap.requests import RequestShape, mean_at, offered_at, std_at


@stepper
def richest_scheme(episode: Episode, at: int) -> int:
    """Return the scheme of a row that stands for it: the best paid that fits alone; or -1."""
    rows, shape = episode.rows, RequestShape(episode.n_schemes, len(episode.safety))
    best, most = -1, 0.0 if episode.may_reject else -math.inf
    for scheme in range(shape.n_schemes):
        if rows[at, offered_at(shape, scheme)] != 0.0 and rows[at, scheme] > most:
            fits = True
            for j in range(shape.n_resources):
                margin = episode.safety[j] * rows[at, std_at(shape, scheme, j)]
                fits &= rows[at, mean_at(shape, scheme, j)] + margin <= episode.n_requests
            if fits:
                best, most = scheme, rows[at, scheme]
    return best


@stepper
def record(episode: Episode, memory: Memory, at: int) -> None:
    """Add the request in row `at` to the running sums."""
    m, n = len(episode.safety), episode.n_requests
    shape, scheme = RequestShape(episode.n_schemes, m), richest_scheme(episode, at)
    total = revenue = 0.0
    if scheme >= 0:
        revenue = min(abs(episode.rows[at, scheme]), memory.forbidden[0])
        for j in range(m):
            use = episode.rows[at, mean_at(shape, scheme, j)]
            total += use
            memory.users[j] += use > 0.0
            memory.squares[j] += use * use
    memory.geometric[0] += math.sqrt(revenue * total)
    rate = revenue / total if total > 0.0 else 0.0
    for span in range(3):
        life = 4.0 + n / 8 if span == RECENT else 2.0 + n / 40
        keep = 1.0 if span == ALL else 1.0 - 1.0 / life
        memory.n_seen[span] = keep * memory.n_seen[span] + 1.0
        for j in range(m):
            use = episode.rows[at, mean_at(shape, scheme, j)] if scheme >= 0 else 0.0
            memory.use[span, j] = keep * memory.use[span, j] + use
            memory.revenue[span, j] = keep * memory.revenue[span, j] + rate * use
        memory.use[span, m] = keep * memory.use[span, m] + total
        memory.revenue[span, m] = keep * memory.revenue[span, m] + rate * total


@inline
def _contrast(a: float, b: float) -> float:
    """Return about log(a / b) where they are close, and never more than 2 in size."""
    return 2.0 * (a - b) / (a + b) if a + b > 0.0 else 0.0


@inline
def _over(a: float, b: float) -> float:
    return a / b if b > 0.0 else 0.0


@stepper
def unit_revenue(memory: Memory, j: int) -> float:
    """Return the revenue per unit of use of resource j's requests, and of one average request."""
    m = len(memory.room)
    prior = 1.0 / (m * memory.n_seen[ALL])
    revenue = memory.revenue[ALL, j] + prior * memory.revenue[ALL, m]
    return _over(revenue, memory.use[ALL, j] + prior * memory.use[ALL, m])


@stepper
def write_shared_inputs(episode: Episode, memory: Memory, time: int) -> None:
    """Write the inputs that are the same for every resource."""
    m, n, x = len(memory.room), episode.n_requests, memory.inputs
    revenue, use, count = memory.revenue, memory.use, memory.n_seen
    fare, demand = _over(revenue[ALL, m], use[ALL, m]), use[ALL, m] / count[ALL]
    x[0], x[1], x[2] = 3.0 * (time / n - 0.5), 3.0 / math.sqrt(n - time), 3.0 / math.sqrt(time + 1)
    x[3] = 0.0 if episode.may_reject else 2.0
    x[22] = 1.0 if len(episode.past) else 0.0
    alike = _over(memory.geometric[0], math.sqrt(revenue[ALL, m] * use[ALL, m]))
    x[4] = 3.0 * math.sqrt(max(1.0 - alike * alike, 0.0)) - 0.75  # how much fares differ
    for span in range(RECENT, LATEST + 1):
        x[3 + 2 * span] = math.tanh(2.0 * _contrast(use[span, m] / count[span], demand)) * 2.0
        x[4 + 2 * span] = (
            math.tanh(2.0 * _contrast(_over(revenue[span, m], use[span, m]), fare)) * 2.0
        )
    if len(episode.outlook):
        point, past = time * len(episode.outlook) // n, episode.outlook
        x[9] = 2.0 * _contrast(past[point, FARE_AFTER], past[point, FARE_BEFORE])
        x[10] = 2.0 * _contrast(past[point, DEMAND_AFTER], past[point, DEMAND_BEFORE])
        memory.surprise[0] = _contrast(fare, past[point, FARE_BEFORE])
        memory.surprise[1] = _contrast(demand, past[point, DEMAND_BEFORE])
        x[11], x[12] = 2.0 * memory.surprise[0], 2.0 * memory.surprise[1]


@stepper
def write_own_inputs(episode: Episode, memory: Memory, j: int, time: int) -> None:
    """Write the inputs that describe resource j."""
    m, x, use, count = len(memory.room), memory.inputs, memory.use, memory.n_seen
    left = episode.n_requests - time
    pace, demand, fare = memory.room[j] / left, use[ALL, j] / count[ALL], unit_revenue(memory, j)
    size = _over(memory.squares[j], use[ALL, j])
    x[13] = _contrast(pace, 1.0)
    x[14] = _contrast(pace, 0.5 * demand)
    x[15] = 2.0 * _contrast(pace, memory.fitted_pace[j])
    x[16] = _contrast(memory.fitted[0, j], 0.7 * fare)
    x[17] = 2.0 * _contrast(m * use[ALL, j], use[ALL, m])
    x[18] = 3.0 * _contrast(fare, _over(memory.revenue[ALL, m], use[ALL, m]))
    x[19] = 2.0 * _contrast(use[RECENT, j] / count[RECENT], demand)
    x[20] = 2.0 * math.sqrt(_over(size, size + memory.room[j])) - 0.5
    x[21] = 1.5 * (1.0 - memory.users[j] / count[ALL])
    if len(episode.outlook):
        point = time * len(episode.outlook) // episode.n_requests
        x[23] = 2.0 * _contrast(demand, episode.outlook[point, DEMANDS_BEFORE + j])
        x[23] -= 2.0 * memory.surprise[1]
