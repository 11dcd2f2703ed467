import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from chancegym.solvers.packets import scheduling


def assignment_value(queue, arrivals, weights, first_slot=0):
    """The optimum as an assignment of jobs to the slots from `first_slot` on."""
    lifetime = queue.shape[1] - 1
    jobs = [(weights[c], 0, e) for (c, e), n in np.ndenumerate(queue) for _ in range(n)]
    for (t, c), n in np.ndenumerate(arrivals):
        jobs += [(weights[c], t + 1, t + 1 + lifetime)] * n
    slots = np.arange(first_slot, len(arrivals) + lifetime + 1)
    gain = np.zeros((len(jobs), len(slots)))
    for row, (weight, release, deadline) in zip(gain, jobs, strict=True):
        row[(release <= slots) & (slots <= deadline)] = weight
    return gain[linear_sum_assignment(gain, maximize=True)].sum()


@st.composite
def scenarios(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_classes, lifetime = draw(st.integers(1, 5)), draw(st.integers(0, 6))
    load = draw(st.sampled_from([0.3, 1.0, 1.5, 4.0])) / n_classes
    queue = rng.poisson(load * rng.random(), (n_classes, lifetime + 1))
    arrivals = rng.poisson(load, (draw(st.integers(0, 12)), n_classes)).astype(np.int32)
    weights = -np.sort(-rng.choice([0.25, 1.0, 3.0, 10.0, 11.0, 500.0], n_classes))
    return queue, arrivals, weights


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(scenarios())
def test_optimum_and_every_deviation_equal_the_assignment_problems(scenario):
    queue, arrivals, weights = scenario
    deviations = np.empty(len(weights))
    optimum = assignment_value(queue, arrivals, weights)
    assert scheduling.solve(queue, arrivals, weights, deviations) == optimum
    for c in np.flatnonzero(queue.any(axis=1)):
        rest = queue.copy()
        rest[c, np.flatnonzero(rest[c])[0]] -= 1
        forced = weights[c] + assignment_value(rest, arrivals, weights, first_slot=1)
        assert deviations[c] == optimum - forced


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(scenarios())
def test_schedule_is_feasible_and_as_good_as_the_assignment(scenario):
    queue, arrivals, weights = scenario
    lifetime = queue.shape[1] - 1
    waiting, earned = [], 0.0
    for t, chosen in enumerate(scheduling.schedule(arrivals, weights, lifetime)):
        if t < len(arrivals):
            waiting += [(c, t) for c, n in enumerate(arrivals[t]) for _ in range(n)]
        waiting = [(c, born) for c, born in waiting if t <= born + lifetime]
        if chosen >= 0:
            waiting.remove(min(job for job in waiting if job[0] == chosen))
            earned += weights[chosen]
    assert earned == assignment_value(0 * queue, arrivals, weights)


@pytest.mark.parametrize(("burst", "first"), [(0, 1), (2, 0)])
def test_a_light_urgent_job_goes_first_only_if_the_future_leaves_room(burst, first):
    queue = np.array([[0, 1], [1, 0]])
    deviations = np.empty(2)
    scheduling.solve(queue, np.array([[burst, 0]], np.int32), np.array([10.0, 1.0]), deviations)
    assert scheduling.best_class(queue, deviations) == first
