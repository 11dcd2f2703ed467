"""How packets arrive: one hidden Markov chain per class, to draw from, filter and fit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chancegym.core import rng
from chancegym.core.arrays import Floats, frozen
from chancegym.core.jit import kernel, stepper

Counts = NDArray[np.int32]

FITTED_STATES = 3
_LARGEST_BURST = 1000
_FIT_ROUNDS = 200
_FIT_TOLERANCE = 1e-4


class Traffic(NamedTuple):
    """Each class's chain. A step moves the chain, and then draws that step's packets.

    `initial[c, s]` is the chance that class c starts in state s, `transition[c, s, r]` that it
    moves from s to r, and `emission[c, s, n]` that n of its packets arrive in state s.
    """

    initial: Floats
    transition: Floats
    emission: Floats


def symmetric_traffic(arrival_probs: Floats, stay: Floats) -> Traffic:
    """Chains that keep their state or move to a uniformly drawn other; at most a packet a step."""
    n_states = arrival_probs.shape[1]
    stay = stay[:, None, None] if n_states > 1 else np.ones((len(stay), 1, 1))
    transition = np.where(np.eye(n_states, dtype=bool), stay, (1 - stay) / max(n_states - 1, 1))
    return Traffic(
        frozen(np.full(arrival_probs.shape, 1 / n_states)),
        frozen(transition),
        frozen(np.stack([1 - arrival_probs, arrival_probs], axis=-1)),
    )


@stepper
def _pick(chances: Floats, c: int, state: int, uniform: float) -> int:
    """The outcome of `chances[c, state]` that a uniform draw selects."""
    picked = 0
    for outcome in range(chances.shape[2] - 1):
        uniform -= chances[c, state, outcome]
        picked += uniform > 0.0
    return picked


@stepper
def draw_start(chances: Floats, key: rng.Key, c: int) -> int:
    """The state of class c before the first step, given each state's chance."""
    uniform, state = rng.uniform(key, c), 0
    for outcome in range(chances.shape[1] - 1):
        uniform -= chances[c, outcome]
        state += uniform > 0.0
    return state


@stepper
def draw_step(traffic: Traffic, key: rng.Key, time: int, c: int, state: int) -> tuple[int, int]:
    """The state of class c at `time`, and how many of its packets arrive."""
    counter = 2 * ((time + 1) * len(traffic.initial) + c)
    state = _pick(traffic.transition, c, state, rng.uniform(key, counter))
    return state, _pick(traffic.emission, c, state, rng.uniform(key, counter + 1))


@kernel
def draw_arrivals(traffic: Traffic, belief: Floats, key: rng.Key, arrivals: Counts) -> None:
    """Fill in `arrivals` (step × class), starting from states that are drawn from `belief`."""
    states = np.empty(len(belief), np.int64)
    for c in range(len(states)):
        states[c] = draw_start(belief, key, c)
    for time in range(len(arrivals)):
        for c in range(len(states)):
            states[c], arrivals[time, c] = draw_step(traffic, key, time, c, states[c])


@stepper
def filter_step(traffic: Traffic, c: int, count: int, before: Floats, after: Floats) -> None:
    """Bayes' rule for one step of class c. A negative or impossible count is no evidence."""
    n_states = len(before)
    seen = min(count, traffic.emission.shape[2] - 1)
    evidence = 0.0
    for state in range(n_states):
        after[state] = 0.0
        for last in range(n_states):
            after[state] += before[last] * traffic.transition[c, last, state]
        if seen >= 0:
            evidence += after[state] * traffic.emission[c, state, seen]
    if evidence > 0.0:
        for state in range(n_states):
            after[state] = after[state] * traffic.emission[c, state, seen] / evidence


@kernel
def filter_arrivals(traffic: Traffic, belief: Floats, arrivals: Counts) -> None:
    """Bring `belief` up to date with some steps' arrivals."""
    before = np.empty(belief.shape[1])
    for time in range(len(arrivals)):
        for c in range(len(belief)):
            for state in range(len(before)):
                before[state] = belief[c, state]
            filter_step(traffic, c, arrivals[time, c], before, belief[c])


def fit_traffic(arrivals: Counts) -> Traffic:
    """Fit a three-state chain to each class by Baum-Welch, from a deterministic start."""
    counts = np.minimum(arrivals, _LARGEST_BURST).astype(np.int32)
    n_classes, n_counts = counts.shape[1], max(int(counts.max()), 1) + 1
    shares = np.array([np.bincount(column, minlength=n_counts) for column in counts.T])
    # The states start quiet, average and busy: the odds of an arrival differ by a factor of four.
    odds = np.where(np.arange(n_counts) > 0, np.array([[0.25], [1.0], [4.0]]), 1.0)
    emission = (shares[:, None, :] + 1 / n_counts) * odds
    start = symmetric_traffic(np.zeros((n_classes, FITTED_STATES)), np.full(n_classes, 0.9))
    traffic = Traffic(
        start.initial.copy(), start.transition.copy(), emission / emission.sum(-1, keepdims=True)
    )
    # The starting chains are also a prior, worth one step, for histories that are short or empty.
    prior = Traffic(*(array.copy() for array in traffic))
    for c in range(n_classes):
        for _ in range(_FIT_ROUNDS):
            if _improve(traffic, prior, c, counts) < _FIT_TOLERANCE:
                break
    return Traffic(*map(frozen, traffic))


@kernel
def _improve(traffic: Traffic, prior: Traffic, c: int, counts: Counts) -> float:
    """One round of expectation-maximization for class c; return the largest change."""
    n_steps, n_states = len(counts), traffic.initial.shape[1]
    filtered = np.empty((n_steps + 1, n_states))
    for state in range(n_states):
        filtered[0, state] = traffic.initial[c, state]
    for time in range(n_steps):
        filter_step(traffic, c, counts[time, c], filtered[time], filtered[time + 1])
    moves, emitted = prior.transition[c].copy(), prior.emission[c].copy()
    # The backward pass replaces each row of `filtered` by the belief given all the data.
    earlier = np.empty(n_states)
    for time in range(n_steps - 1, -1, -1):
        earlier[:] = 0.0
        for state in range(n_states):
            emitted[state, counts[time, c]] += filtered[time + 1, state]
            predicted = 0.0
            for last in range(n_states):
                predicted += filtered[time, last] * traffic.transition[c, last, state]
            revision = filtered[time + 1, state] / predicted
            for last in range(n_states):
                both = filtered[time, last] * traffic.transition[c, last, state] * revision
                moves[last, state] += both
                earlier[last] += both
        for state in range(n_states):
            filtered[time, state] = earlier[state]
    for state in range(n_states):
        # The share of time spent in each state, since the data may begin at any moment.
        traffic.initial[c, state] = emitted[state].sum() / emitted.sum()
    return max(_normalize(moves, traffic.transition[c]), _normalize(emitted, traffic.emission[c]))


@kernel
def _normalize(totals: Floats, chances: Floats) -> float:
    """Set `chances` to the rows of `totals` scaled to sum to 1; return the largest change."""
    change = 0.0
    for row in range(len(totals)):
        total = totals[row].sum()
        for column in range(totals.shape[1]):
            change = max(change, abs(totals[row, column] / total - chances[row, column]))
            chances[row, column] = totals[row, column] / total
    return change
