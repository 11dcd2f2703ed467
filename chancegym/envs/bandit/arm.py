"""One arm's Markov decision process, and the presets' arms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, frozen
from chancegym.core.jit import kernel
from chancegym.core.options import numbers, refuse

MAX_STATES = 1_000
MAX_ACTIONS = 32
# A row of probabilities may miss a sum of 1 by _ROUNDING, or by up to _COARSEST if it is written
# with two or three decimals.
_ROUNDING, _COARSEST = 2e-3, 0.0201
_FIXED_STREAM = np.uint64(0)

CYCLE_TRANSITIONS = (
    (
        (0.02232142, 0.10229283, 0.87538575),
        (0.03426605, 0.17175704, 0.79397691),
        (0.52324756, 0.45523298, 0.02151947),
    ),
    (
        (0.14874601, 0.30435809, 0.54689589),
        (0.56845754, 0.41117331, 0.02036915),
        (0.25265570, 0.27310439, 0.4742399),
    ),
)
CYCLE_REWARDS = ((0, 0.37401552), (0, 0.11740814), (0, 0.07866135))

# A machine wears by stages. A repair usually undoes one stage, and a replacement all of them.
MAINTENANCE_TRANSITIONS = (
    ((0.75, 0.2, 0.04, 0.01), (0, 0.7, 0.25, 0.05), (0, 0, 0.7, 0.3), (0, 0, 0, 1)),
    ((0.95, 0.05, 0, 0), (0.8, 0.18, 0.02, 0), (0.1, 0.6, 0.25, 0.05), (0, 0.05, 0.45, 0.5)),
    ((1, 0, 0, 0),) * 4,
)
# Output, less the step's lost production and the bill.
MAINTENANCE_REWARDS = ((1, 0.6, -1), (0.8, 0.5, -1), (0.4, 0.1, -1), (0, -0.3, -1))


@dataclass(frozen=True, eq=False)
class Arm:
    """`transitions` is action × state × state, and `rewards` state × action."""

    states: tuple[str, ...]
    actions: tuple[str, ...]
    transitions: Floats
    rewards: Floats


def numbered(count: int) -> tuple[str, ...]:
    """Names for states or actions that have none: their indices."""
    return tuple(map(str, range(count)))


def misses_one(rows: Floats) -> Mask:
    """Whether each row's sum is further from 1 than the rounding of its entries explains."""
    allowed = np.full(rows.shape[:-1], _ROUNDING)
    for decimals in (3, 2):
        rounded = (np.abs(rows - rows.round(decimals)) < 1e-7).all(axis=-1)
        # Each entry is off by less than half of its last digit.
        error = np.count_nonzero(rows, axis=-1) * 0.499 * 10.0**-decimals
        allowed = np.maximum(allowed, rounded * np.minimum(error, _COARSEST))
    return np.asarray(np.abs(rows.sum(axis=-1) - 1.0) > allowed)


def distributions(name: str, rows: Floats) -> Floats:
    """Return `rows` scaled to sum to 1; refuse one that misses by more than rounding."""
    sums = rows.sum(axis=-1, keepdims=True)
    wrong = np.argwhere(misses_one(rows)[..., None])
    if len(wrong):
        place = "".join(f"[{index}]" for index in wrong[0][:-1])
        raise refuse(name, rows, f"{name}{place} sums to {sums[tuple(wrong[0])]:.6g}, not to 1")
    return frozen(rows / sums)


def check_transitions(value: Any) -> Floats:
    """Check the option `transitions`."""
    rows = numbers("transitions", value, (None, None, None), 0, 1)
    n_actions, n_states, n_next = rows.shape
    if n_states != n_next or n_states > MAX_STATES or not 2 <= n_actions <= MAX_ACTIONS:
        raise refuse(
            "transitions",
            value,
            f"its shape is {rows.shape}; it must be action × state × state, with 2 to "
            f"{MAX_ACTIONS} actions and at most {MAX_STATES:,} states",
        )
    return distributions("transitions", rows)


def random_arm(n_states: int, n_actions: int, instance: int) -> Arm:
    """An arm whose rows are uniform on the simplex, and whose rewards are uniform from 0 to 1."""
    draws = np.empty((n_actions, n_states, n_states + 1))
    _fill(rng.substream(_FIXED_STREAM, instance), draws.reshape(-1))
    weights = -np.log(draws[..., 1:])
    transitions = frozen(weights / weights.sum(axis=-1, keepdims=True))
    return Arm(numbered(n_states), numbered(n_actions), transitions, frozen(draws[..., 0].T))


@kernel
def _fill(key: rng.Key, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = rng.uniform(key, i)
