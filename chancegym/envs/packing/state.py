"""What ChanceBinPacking's kernels read and keep, by name.

Every array that a kernel takes adds to its compile time, so most take `State.bins` alone.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats, Ints, Mask, frozen
from chancegym.core.jit import views
from chancegym.envs.packing.arrivals import Arrivals, make_arrivals
from chancegym.envs.packing.lengths import Lengths, make_lengths
from chancegym.envs.packing.log import Log
from chancegym.envs.packing.problem import Problem

# The rows of `State.bins`. Variances add and standard deviations do not, so totals are variances.
(
    CAPACITY,
    SAFETY,
    OPENING_COST,  # still to pay
    OPEN,
    MEAN,
    VARIANCE,
    OWN_VARIANCE,  # the variance if the bin's items were independent
    STD,
    VIOLATION,
    SATISFACTION,
    # The rest are about the waiting item, and are 0 when there is none.
    ELIGIBLE,
    ITEM_MEAN,
    ITEM_STD,
    ITEM_COST,
    ADDED_VARIANCE,
    AFTER,  # the mean load plus the safety margin, with the item
    ALLOWED,  # the mask
    N_ROWS,
) = range(18)


class Model(NamedTuple):
    """The problem as kernels take it. Arrays of items have the shape (n_bins, n_types)."""

    arrivals: Arrivals
    lengths: Lengths
    eligible: Mask
    safety: Floats
    confidence: Floats
    """What each safety factor stands for."""
    ambiguity: chance.Ambiguity
    groups: Ints
    """(n_types,): each type's entry in the field `waiting`."""
    pool: Floats
    """(n_episodes, n_groups): counts of the items that an episode's are expected to be like."""
    actual: Floats
    """(n_bins, len(arrivals.listed)): a log's actual lengths; empty if they are drawn."""
    max_items: int
    n_shown: int
    """The items in the `list_` fields; 0 if they arrive one at a time."""
    typical_capacity: float
    typical_cost: float


class State(NamedTuple):
    """Views of one environment's state. Items are in their order of arrival."""

    bins: Floats
    """(N_ROWS, n_bins)."""
    types: Floats
    """(n_items,)."""
    assignment: Floats
    """(n_items,): the bin of each item that is placed."""
    costs: Floats
    """(n_items × n_bins,): the assignment costs, item after item."""
    unseen: Floats
    """(n_groups,): counts of the items that the later ones are drawn from."""
    covariance: Floats
    """(n_bins × n_types,): of each load with a further item; empty if items are independent."""


def make_model(problem: Problem, log: Log | None) -> Model:
    """Return the kernels' form of a problem, and of the log that it plays, if any."""
    items = problem.items if log is None else log.items
    arrivals = make_arrivals(problem, log)
    return Model(
        arrivals,
        make_lengths(problem, items),
        items.eligible,
        problem.safety,
        problem.aimed_confidence,
        problem.ambiguity,
        groups=frozen(np.arange(items.n_types) if log is None else log.groups, np.int64),
        pool=frozen([items.counts] if log is None else log.past_counts()),
        actual=frozen(np.zeros((0, 0)) if log is None or log.actual is None else log.actual),
        max_items=int(np.diff(arrivals.starts).max()),
        n_shown=problem.n_shown if problem.reveal == "all" else 0,
        typical_capacity=problem.typical_capacity,
        typical_cost=problem.typical_cost,
    )


def state_size(model: Model) -> int:
    """Return the length of one environment's state."""
    covariance = model.eligible.size if model.lengths.correlation.size else 0
    n_bins = len(model.safety)
    return N_ROWS * n_bins + model.max_items * (2 + n_bins) + model.pool.shape[1] + covariance


@views
def split_state(model: Model, state: Floats, n_items: int) -> State:
    """Name the parts of the state of an episode with `n_items` items."""
    n_bins = len(model.safety)
    types = N_ROWS * n_bins
    assignment = types + model.max_items
    costs = assignment + model.max_items
    unseen = costs + model.max_items * n_bins
    covariance = unseen + model.pool.shape[1]
    return State(
        state[:types].reshape((N_ROWS, n_bins)),
        state[types : types + n_items],
        state[assignment : assignment + n_items],
        state[costs : costs + n_items * n_bins],
        state[unseen:covariance],
        state[covariance:],
    )
