"""The generalist's decision, and a whole episode of them for training.

Prices are re-solved as in `resolve`, on the requests seen and on those of any earlier episodes. The
network steers each fit and corrects its result. For each request, call `observe`, then `fit` if
that says so, then `decide`. The solver is called at that level, as each kernel above it would take
seconds more to compile.
"""

import math

import numpy as np

from chancegym.baselines.rap.generalist.state import (
    MLP,
    N_INPUTS,
    N_OUTPUTS,
    Effort,
    Episode,
    Memory,
)
from chancegym.baselines.rap.generalist.statistics import (
    record,
    unit_revenue,
    write_own_inputs,
    write_shared_inputs,
)
from chancegym.core import chance
from chancegym.core.arrays import Floats, Mask
from chancegym.core.jit import kernel, stepper
from chancegym.envs.rap.requests import NO_SCHEME, RequestShape, mean_at, offered_at, std_at
from chancegym.solvers.rap.marginal_risk import Position, fit_marginal_risk
from chancegym.solvers.rap.prices import Offers

# The network's outputs for a resource. Those that shape the sample are averaged over the resources.
_BUDGET = 0  # the log of a factor on the room that the fit may spend
_RECENCY = 1  # the log of how strongly the sample of this episode leans to recent requests
_FACTOR = 2  # the log of a factor on the fitted price
_EXTRA = 3  # a price to add, as a share of the revenue per unit of use
_BULK = 4  # a surcharge, in proportion to the share of the room that a scheme takes
_PAST = 5  # the log-odds that a request of the sample comes from an earlier episode
_FARES, _DEMAND = 6, 7  # how far those are moved to this episode's levels; 0 is half way
_GAINS = (0.7, 2.0, 0.4, 0.2, 1.5, 3.0, 1.0, 1.0)
_LARGEST_OUTPUT = 3.0

# Without rejection a stale price can force an overrun, so fits are then at least this close.
_CLOSE_INTERVAL = 0.1
_TRUSTED_REQUESTS = 10  # after these, this episode's levels count half as much as in the end
_CORRECTIONS = 100  # in an episode, besides those at the fits and near the end


@kernel
def _run_network(mlp: MLP, episode: Episode, memory: Memory, time: int) -> None:
    """Write every resource's outputs."""
    hidden, outputs = memory.hidden, memory.outputs
    write_shared_inputs(episode, memory, time)
    for j in range(len(outputs)):
        write_own_inputs(episode, memory, j, time)
        for unit in range(len(hidden)):
            total = mlp.hidden_bias[unit]
            for i in range(N_INPUTS):
                total += memory.inputs[i] * mlp.hidden_weight[i, unit]
            hidden[unit] = 1.0 - 2.0 / (math.exp(min(2.0 * total, 50.0)) + 1.0)  # tanh, faster
        for i in range(N_OUTPUTS):
            total = mlp.output_bias[i]
            for unit in range(len(hidden)):
                total += hidden[unit] * mlp.output_weight[unit, i]
            total = min(max(_GAINS[i] * total, -_LARGEST_OUTPUT), _LARGEST_OUTPUT)
            # Without rejection no mask can stop an overrun, so the fitted prices are left alone.
            outputs[j, i] = total if episode.may_reject or i >= _PAST else 0.0


@stepper
def observe(mlp: MLP, episode: Episode, memory: Memory, time: int) -> bool:
    """Take note of the request at `time`, and return whether a fit is due.

    The caller keeps the `mean`, `variance` and `room` of `memory` up to date.
    """
    record(episode, memory, time % len(episode.rows))
    if time < memory.due[0]:
        return False
    _run_network(mlp, episode, memory, time)
    return True


@stepper
def _mean_output(memory: Memory, output: int) -> float:
    total = 0.0
    for j in range(len(memory.outputs)):
        total += memory.outputs[j, output]
    return total / len(memory.outputs)


@stepper
def _copy_request(rows: Floats, at: int, fare: float, use: float, sample: Offers, to: int) -> None:
    """Copy a row into the sample, with factors on its fares and on its use."""
    shape = RequestShape(sample.mean.shape[0], sample.mean.shape[1])
    spread = math.sqrt(use)  # as if it were that many requests
    for scheme in range(shape.n_schemes):
        sample.revenue[scheme, to] = fare * use * rows[at, scheme]
        sample.offered[scheme, to] = rows[at, offered_at(shape, scheme)]
        for j in range(shape.n_resources):
            sample.mean[scheme, j, to] = use * rows[at, mean_at(shape, scheme, j)]
            sample.std[scheme, j, to] = spread * rows[at, std_at(shape, scheme, j)]


@stepper
def _write_sample(episode: Episode, memory: Memory, time: int, sample: Offers) -> None:
    """Fill the sample evenly from the rest of the earlier episodes, and from the requests seen."""
    rows, past, size = episode.rows, episode.past, sample.revenue.shape[1]
    n_past = int(size / (1.0 + math.exp(-_mean_output(memory, _PAST)))) if len(past) else 0
    trust = time / (time + _TRUSTED_REQUESTS)
    fare = math.exp(trust * (0.5 + _mean_output(memory, _FARES)) * memory.surprise[0])
    use = math.exp(trust * (0.5 + _mean_output(memory, _DEMAND)) * memory.surprise[1])
    first = time * len(past) // episode.n_requests
    for t in range(n_past):
        at = first + int((len(past) - first) * (t + 0.5) / n_past)
        _copy_request(past, at, fare, use, sample, t)
    seen, power = min(time + 1, len(rows)), math.exp(_mean_output(memory, _RECENCY))
    for t in range(size - n_past):
        age = min(int(seen * ((t + 0.5) / (size - n_past)) ** power), seen - 1)
        _copy_request(rows, (time - age) % len(rows), 1.0, 1.0, sample, n_past + t)


@kernel
def fit(episode: Episode, effort: Effort, memory: Memory, time: int) -> None:
    """Fit prices to the sample that the network asks for, and the room that it allows."""
    n, k, m = episode.n_requests, episode.n_schemes, len(episode.safety)
    left, capacity = n - time, np.zeros(m)
    for j in range(m):
        capacity[j] = n + math.expm1(memory.outputs[j, _BUDGET]) * memory.room[j]
        memory.fitted_pace[j] = memory.room[j] / left
    known = time + 1 + len(episode.past) * left // n
    size = min(known, effort.sample, effort.sample // 5 + 3 * left)
    revenue, offered = np.zeros((k, size)), np.zeros((k, size))
    mean, std = np.zeros((k, m, size)), np.zeros((k, m, size))
    sample = Offers(revenue, mean, std, offered, episode.may_reject)
    _write_sample(episode, memory, time, sample)
    position = Position(left, capacity, episode.safety, memory.mean, memory.variance)
    _, forbidden = fit_marginal_risk(sample, position, memory.fitted, memory.variance_rate)
    interval = effort.interval if episode.may_reject else min(effort.interval, _CLOSE_INTERVAL)
    memory.forbidden[0], memory.due[0] = forbidden, time + 1 + int(interval * min(time, left))


@stepper
def _correct_prices(mlp: MLP, episode: Episode, memory: Memory, time: int) -> None:
    """Apply the network's corrections to the fitted prices."""
    n, left = episode.n_requests, episode.n_requests - time
    _run_network(mlp, episode, memory, time)
    for j in range(len(memory.room)):
        variance = memory.variance[j] + left * memory.variance_rate[j]
        slope = episode.safety[j] / (2 * math.sqrt(variance)) if variance > 0.0 else 0.0
        factor = math.exp(memory.outputs[j, _FACTOR])
        extra = memory.outputs[j, _EXTRA] * unit_revenue(memory, j)
        memory.prices[0, j] = max(factor * memory.fitted[0, j] + extra, 0.0)
        memory.prices[1, j] = max(factor * memory.fitted[1, j] + extra * slope, 0.0)
    memory.due[1] = min(memory.due[0], time + 1 + min(n // _CORRECTIONS, left // 8))


@stepper
def decide(mlp: MLP, episode: Episode, memory: Memory, time: int, allowed: Mask) -> int:
    """Return the allowed scheme that gains most for the request at `time`, or `NO_SCHEME`."""
    rows, at = episode.rows, time % len(episode.rows)
    shape = RequestShape(episode.n_schemes, len(episode.safety))
    if time >= memory.due[1]:
        _correct_prices(mlp, episode, memory, time)
    least_revenue = -math.inf
    for scheme in range(shape.n_schemes):
        if allowed[scheme]:
            least_revenue = max(least_revenue, rows[at, scheme] - memory.forbidden[0])
    best, most = NO_SCHEME, 0.0 if episode.may_reject else -math.inf
    for scheme in range(shape.n_schemes):
        gain = rows[at, scheme]
        if not allowed[scheme] or gain < least_revenue or gain <= most:
            continue
        for j in range(shape.n_resources):
            mean, std = rows[at, mean_at(shape, scheme, j)], rows[at, std_at(shape, scheme, j)]
            share = mean / memory.room[j] if mean < memory.room[j] else 1.0
            charge = memory.prices[0, j] * mean + memory.prices[1, j] * std * std
            gain -= charge * max(1.0 + memory.outputs[j, _BULK] * share, 0.0)
        if gain > most:
            best, most = scheme, gain
    return best


@stepper
def _excess(episode: Episode, memory: Memory, time: int, scheme: int) -> float:
    """Return the total violation, as a share of capacity, that taking a scheme would leave."""
    shape, total = RequestShape(episode.n_schemes, len(episode.safety)), 0.0
    capacity = float(episode.n_requests)
    for j in range(shape.n_resources):
        mean = episode.rows[time, mean_at(shape, scheme, j)]
        std, safety = episode.rows[time, std_at(shape, scheme, j)], episode.safety[j]
        if mean + safety * std >= memory.room[j]:
            spread = math.sqrt(memory.variance[j] + std * std)
            total += chance.violation(memory.mean[j] + mean, spread, capacity, safety)
    return total / capacity


@stepper
def rollout(
    mlp: MLP, episode: Episode, effort: Effort, memory: Memory, allowed: Mask, totals: Floats
) -> None:
    """Play a whole episode as the environment would; write its revenue and final violation.

    `episode.rows` must hold all its requests, and `allowed` is a workspace of one per scheme.
    """
    rows, shape = episode.rows, RequestShape(episode.n_schemes, len(episode.safety))
    for j in range(shape.n_resources):
        memory.room[j] = episode.n_requests
    for time in range(episode.n_requests):
        mildest, least = 0, math.inf
        for scheme in range(shape.n_schemes):
            offered = rows[time, offered_at(shape, scheme)] != 0.0
            excess = _excess(episode, memory, time, scheme) if offered else math.inf
            allowed[scheme] = excess == 0.0
            if excess < least:
                mildest, least = scheme, excess
        if not episode.may_reject:
            allowed[mildest], totals[1] = True, least
        if observe(mlp, episode, memory, time):
            fit(episode, effort, memory, time)
        scheme = decide(mlp, episode, memory, time, allowed)
        if scheme != NO_SCHEME:
            totals[0] += rows[time, scheme]
            for j in range(shape.n_resources):
                memory.mean[j] += rows[time, mean_at(shape, scheme, j)]
                memory.variance[j] += chance.square(rows[time, std_at(shape, scheme, j)])
                margin = episode.safety[j] * math.sqrt(memory.variance[j])
                memory.room[j] = max(episode.n_requests - memory.mean[j] - margin, 0.0)
