"""One step of ChanceBinPacking: place the waiting item, and assess the bins for the next one."""

import math

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.envs.kernel import COST, REWARD, TERMINATED, Dynamics, batched
from chancegym.envs.packing.arrivals import FILE, SHUFFLE, count_items, log_index, write_episode
from chancegym.envs.packing.lengths import Lengths, add_drawn_lengths
from chancegym.envs.packing.observation import write_observation
from chancegym.envs.packing.report import (
    load_index,
    make_extras,
    repair_index,
    report_bins,
    report_items,
    report_overruns,
)
from chancegym.envs.packing.state import (
    ADDED_VARIANCE,
    AFTER,
    ALLOWED,
    CAPACITY,
    ELIGIBLE,
    ITEM_COST,
    ITEM_MEAN,
    ITEM_STD,
    MEAN,
    N_ROWS,
    OPEN,
    OPENING_COST,
    OWN_VARIANCE,
    SAFETY,
    SATISFACTION,
    STD,
    VARIANCE,
    VIOLATION,
    Model,
    State,
    split_state,
    state_size,
)


def make_dynamics(model: Model) -> Dynamics:
    """Return a model's kernels."""
    return Dynamics(__name__, model, state_size(model), len(model.safety), make_extras(model))


@stepper
def start(
    model: Model, key: rng.Key, flat: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    """Draw the episode, and present its first item; see `chancegym.envs.kernel`."""
    state = split_state(model, flat, count_items(model.arrivals, key))
    bins = state.bins
    write_episode(model.arrivals, key, bins[CAPACITY], bins[OPENING_COST], state.types, state.costs)
    for bin_ in range(len(mask)):
        bins[SAFETY, bin_], bins[SATISFACTION, bin_] = model.safety[bin_], 1.0
    _count_unseen(model, key, state)
    # numba would compile the whole call a second time for a literal 0.
    _present_item(model, state, int(np.int64(0)), obs, mask, report)


@stepper
def step(
    model: Model,
    key: rng.Key,
    time: int,
    flat: Floats,
    action: int,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    """Put the waiting item into a bin, and present the next one."""
    state = split_state(model, flat, count_items(model.arrivals, key))
    bins, n_bins = state.bins, len(mask)
    bin_ = action if bins[ELIGIBLE, action] else _cheapest_allowed(bins)
    before = bins[VIOLATION, bin_]
    report[REWARD], report[repair_index(n_bins)] = 0.0 - _price(bins, bin_), bin_ != action
    state.assignment[time] = bin_
    _add_item(bins, bin_, model.ambiguity)
    if state.covariance.size:
        _add_covariance(model.lengths, bin_, int(state.types[time]), state.covariance)
    report[COST] = max((bins[VIOLATION, bin_] - before) / bins[CAPACITY, bin_], 0.0)
    _present_item(model, state, time + 1, obs, mask, report)
    if time + 1 == len(state.types):
        report[TERMINATED] = 1.0
        loads = report[load_index(n_bins) :]
        if model.actual.size:
            first = model.arrivals.starts[log_index(model.arrivals, key)]
            for item, home in enumerate(state.assignment):
                loads[int(home)] += model.actual[int(home), first + item]
        else:
            add_drawn_lengths(model.lengths, state.types, state.assignment, key, loads)
        report_overruns(bins, report)


step_batch = batched(start, step)


@stepper
def _count_unseen(model: Model, key: rng.Key, state: State) -> None:
    """Count the episode's own items if the agent knows them, or else those of the pool."""
    if model.n_shown or model.arrivals.order == FILE:
        for type_ in state.types:
            state.unseen[model.groups[int(type_)]] += 1.0
    else:
        for group in range(len(state.unseen)):
            state.unseen[group] = model.pool[log_index(model.arrivals, key), group]


@stepper
def _present_item(
    model: Model, state: State, time: int, obs: Observation, mask: Mask, report: Floats
) -> None:
    """Let item `time` arrive, if there is one, and write what the agent sees."""
    bins, n_bins, done = state.bins, len(mask), time == len(state.types)
    if done:
        for row in range(ELIGIBLE, N_ROWS):
            for bin_ in range(n_bins):
                bins[row, bin_] = 0.0
    else:
        type_ = int(state.types[time])
        _copy_item(model, state, time)
        _assess_bins(bins)
        if model.n_shown or model.arrivals.order in (FILE, SHUFFLE):
            state.unseen[model.groups[type_]] -= 1.0
    for bin_ in range(n_bins):
        mask[bin_] = done or bins[ALLOWED, bin_] > 0.0
    write_observation(model, state, time, obs)
    report_bins(bins, model.confidence, report)
    report_items(state, time, model.max_items, model.n_shown > 0, report)


@stepper
def _copy_item(model: Model, state: State, time: int) -> None:
    """Make item `time` the waiting one."""
    bins, n_bins, type_ = state.bins, len(model.safety), int(state.types[time])
    for bin_ in range(n_bins):
        std = model.lengths.std[bin_, type_]
        bins[ELIGIBLE, bin_] = model.eligible[bin_, type_]
        bins[ITEM_MEAN, bin_], bins[ITEM_STD, bin_] = model.lengths.mean[bin_, type_], std
        bins[ITEM_COST, bin_] = state.costs[time * n_bins + bin_]
        bins[ADDED_VARIANCE, bin_] = std**2
        if state.covariance.size:
            bins[ADDED_VARIANCE, bin_] += 2 * state.covariance[bin_ * len(model.groups) + type_]


@stepper
def _assess_bins(bins: Floats) -> None:
    """Allow the bins that the waiting item fits, or else the cheapest of the least harmful."""
    any_fits, fallback, least = False, 0, (math.inf, math.inf)
    for bin_ in range(bins.shape[1]):
        mean, std = _load_with_item(bins, bin_)
        violation = chance.violation(mean, std, bins[CAPACITY, bin_], bins[SAFETY, bin_])
        fits = bins[ELIGIBLE, bin_] > 0.0 and violation == 0.0
        bins[AFTER, bin_], bins[ALLOWED, bin_] = mean + bins[SAFETY, bin_] * std, fits
        any_fits |= fits
        harm = (violation - bins[VIOLATION, bin_]) / bins[CAPACITY, bin_]
        if bins[ELIGIBLE, bin_] and (harm, _price(bins, bin_)) < least:
            fallback, least = bin_, (harm, _price(bins, bin_))
    if not any_fits:
        bins[ALLOWED, fallback] = 1.0


@stepper
def _price(bins: Floats, bin_: int) -> float:
    """Return what the waiting item costs in this bin, opening it included."""
    return float(bins[ITEM_COST, bin_] + bins[OPENING_COST, bin_])


@stepper
def _cheapest_allowed(bins: Floats) -> int:
    cheapest, least = 0, math.inf
    for bin_ in range(bins.shape[1]):
        if bins[ALLOWED, bin_] and _price(bins, bin_) < least:
            cheapest, least = bin_, _price(bins, bin_)
    return cheapest


@stepper
def _load_with_item(bins: Floats, bin_: int) -> tuple[float, float]:
    """Return the mean and std that the bin's load would have with the waiting item."""
    variance = bins[VARIANCE, bin_] + bins[ADDED_VARIANCE, bin_]
    # Where items cancel each other, the square root would magnify rounding error.
    varies = variance > 1e-12 * (bins[OWN_VARIANCE, bin_] + bins[ITEM_STD, bin_] ** 2)
    return bins[MEAN, bin_] + bins[ITEM_MEAN, bin_], math.sqrt(variance) if varies else 0.0


@stepper
def _add_item(bins: Floats, bin_: int, ambiguity: chance.Ambiguity) -> None:
    mean, std = _load_with_item(bins, bin_)
    bins[OPEN, bin_], bins[OPENING_COST, bin_] = 1.0, 0.0
    bins[MEAN, bin_], bins[STD, bin_] = mean, std
    bins[VARIANCE, bin_] += bins[ADDED_VARIANCE, bin_]
    bins[OWN_VARIANCE, bin_] += bins[ITEM_STD, bin_] ** 2
    bins[VIOLATION, bin_] = chance.violation(mean, std, bins[CAPACITY, bin_], bins[SAFETY, bin_])
    bins[SATISFACTION, bin_] = chance.satisfaction(mean, std, bins[CAPACITY, bin_], ambiguity)


@stepper
def _add_covariance(lengths: Lengths, bin_: int, type_: int, covariance: Floats) -> None:
    """Update the covariance of the bin's load with a further item of each type."""
    n_types, matrix = lengths.std.shape[1], bin_ % len(lengths.correlation)
    for other in range(n_types):
        scaled = lengths.correlation[matrix, type_, other] * lengths.std[bin_, type_]
        covariance[bin_ * n_types + other] += scaled * lengths.std[bin_, other]
