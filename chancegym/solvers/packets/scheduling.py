"""Optimal schedules for unit jobs that come in weighted classes and share one lifetime.

The sets of jobs that can all be served form a matroid, so an optimal schedule serves as many jobs
of the k heaviest classes as is possible, for every k at once. Call those classes a *level*. The
optimum is then a sum over levels of a count times the drop in weight to the next class, and each
count is an unweighted problem. With equal lifetimes that is a plain queue, which is solved
backwards by serving every job as late as possible. The future then affects the present through one
number per level, the *backlog*: the future jobs that need a slot which a waiting job could use.

Throughout, classes are numbered from the heaviest down, `queue[c, e]` counts the jobs of class c
that can wait e more steps, and `arrivals[t, c]` counts those that come t + 1 steps from now.
"""

import numpy as np
from numpy.typing import NDArray

from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import kernel, stepper

Counts = NDArray[np.int32]


@stepper
def _step_back(arrived: Counts, window: int, backlog: Ints, served: Ints) -> None:
    """Add one step's arrivals to each level's backlog, and serve one job of it."""
    in_level = 0
    for level in range(len(backlog)):
        in_level += arrived[level]
        admitted = min(backlog[level] + in_level, window)
        served[level] += admitted - backlog[level]
        backlog[level] = max(admitted - 1, 0)


@stepper
def _oldest(waiting: Ints) -> int:
    """The first slot with a job due, or the window's length if there is none."""
    slot = 0
    while slot < len(waiting) and not waiting[slot]:
        slot += 1
    return slot


@kernel
def _solve_present(
    queue: Ints, weights: Floats, backlog: Ints, served: Ints, deviations: Floats
) -> float:
    """Fit the waiting jobs around the backlog; return the optimum and fill in the deviations."""
    n_classes, window = queue.shape
    due = np.zeros(window, np.int64)
    oldest = np.zeros(n_classes, np.int64)
    for c in range(n_classes):
        oldest[c], deviations[c] = _oldest(queue[c]), 0.0
    value = 0.0
    for level in range(n_classes):
        # By Hall's theorem, the jobs lost are the largest excess of jobs due over free slots.
        free = window - backlog[level]
        waiting = lost = 0
        tight = window
        for slot in range(window):
            due[slot] += queue[level, slot]
            waiting += due[slot]
            excess = waiting - min(slot + 1, free)
            if excess > lost or (excess == lost and tight == window):
                lost, tight = excess, slot
        drop = weights[level] - (weights[level + 1] if level + 1 < n_classes else 0.0)
        value += drop * (served[level] + waiting - lost)
        # The slots up to `tight` are all needed: giving the first to any other job costs one.
        if tight < window:
            for c in range(n_classes):
                if c > level or oldest[c] > tight:
                    deviations[c] += drop
    return value


@kernel
def solve(queue: Ints, arrivals: Counts, weights: Floats, deviations: Floats) -> float:
    """Return the most weight that can be served, in time linear in the size of the input.

    `deviations[c]` becomes exactly what is lost by serving the oldest job of class c now. For a
    class with no job waiting, it is what is lost by serving nothing.
    """
    backlog = np.zeros(len(weights), np.int64)
    served = np.zeros(len(weights), np.int64)
    for t in range(len(arrivals) - 1, -1, -1):
        _step_back(arrivals[t], queue.shape[1], backlog, served)
    return _solve_present(queue, weights, backlog, served, deviations)


def most_weight(arrivals: Counts, weights: Floats, lifetime: int) -> float:
    """Return the optimum when nothing is waiting yet."""
    queue = np.zeros((len(weights), lifetime + 1), np.int64)
    return solve(queue, arrivals, weights, np.empty(len(weights)))


@kernel
def best_class(queue: Ints, deviations: Floats) -> int:
    """The heaviest waiting class with which an optimal schedule begins; -1 if nothing waits."""
    for c in range(len(deviations)):
        if deviations[c] == 0.0 and _oldest(queue[c]) < queue.shape[1]:
            return c
    return -1


@kernel
def schedule(arrivals: Counts, weights: Floats, lifetime: int) -> Ints:
    """Return a schedule that serves the most weight.

    This is a compiled function: it takes NumPy arrays and does not check them.

    Args:
        arrivals: Integers of shape (steps, classes): the packets that arrive at each step.
        weights: Shape (classes,), in descending order.
        lifetime: A packet that arrives at step t can be served at steps t to t + `lifetime`.

    Returns:
        The class to serve at each step, or -1 for none, in shape (steps + `lifetime`,).
    """
    n_steps, n_classes = arrivals.shape
    served = np.zeros(n_classes, np.int64)
    backlogs = np.zeros((n_steps + 1, n_classes), np.int64)
    for t in range(n_steps - 1, -1, -1):
        for level in range(n_classes):
            backlogs[t, level] = backlogs[t + 1, level]
        _step_back(arrivals[t], lifetime + 1, backlogs[t], served)
    queue = np.zeros((n_classes, lifetime + 1), np.int64)
    deviations = np.empty(n_classes)
    plan = np.empty(n_steps + lifetime, np.int64)
    for t in range(len(plan)):
        for c in range(n_classes):
            for slot in range(lifetime):
                queue[c, slot] = queue[c, slot + 1]
            queue[c, lifetime] = arrivals[t, c] if t < n_steps else 0
        _solve_present(queue, weights, backlogs[min(t + 1, n_steps)], served, deviations)
        plan[t] = chosen = best_class(queue, deviations)
        if chosen >= 0:
            queue[chosen, _oldest(queue[chosen])] -= 1
    return plan
