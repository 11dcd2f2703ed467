import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from chancegym.core.errors import OptionError
from chancegym.solvers.revenue.leg_decomposition import relax

USES = np.array([[1, 0, 0, 1, 1], [0, 1, 0, 1, 1], [0, 0, 1, 0, 1]], dtype=bool)


def instance(seed, n_slots=7):
    rng = np.random.default_rng(seed)
    fares = rng.uniform(1, 5, 5) * USES.sum(axis=0)
    return fares, USES, rng.integers(1, 4, 3), rng.dirichlet(np.ones(6), n_slots)[:, :5]


def optimum(fares, uses, seats, probabilities):
    """The dynamic program over all legs at once."""
    values = np.zeros(seats + 1)
    for chances in probabilities[::-1]:
        later = values.copy()
        for state in np.ndindex(values.shape):
            for fare, legs, chance in zip(fares, uses.T, chances, strict=True):
                if min(left := np.array(state) - legs) >= 0:
                    values[state] += chance * max(fare + later[tuple(left)] - later[state], 0)
    return values[tuple(seats)]


def best_split(fares, uses, seats, probabilities):
    """The least Lagrangian bound, as one LP in the legs' values, their gains and the splits."""
    names, rows = {}, []
    for (slot, chances), (leg, on_leg) in itertools.product(
        enumerate(probabilities), enumerate(uses)
    ):
        for left in range(1, seats[leg] + 1):
            now, keep = ("value", slot, leg, left), ("value", slot + 1, leg, left)
            gains = {("gain", slot, leg, left, j): chances[j] for j in np.flatnonzero(on_leg)}
            rows.append(({keep: 1, now: -1, **gains}, 0))
            for gain in gains:
                row = {("split", slot, leg, gain[-1]): 1, keep: -1, gain: -1}
                rows.append((row | {("value", slot + 1, leg, left - 1): left > 1}, 0))
    for slot, j in np.ndindex(probabilities.shape):
        rows.append(({("split", slot, i, j): -1 for i in np.flatnonzero(uses[:, j])}, -fares[j]))
    for row, _ in rows:
        names |= dict.fromkeys(row, 0)
    matrix = [[row.get(name, 0) for name in names] for row, _ in rows]
    first = [("value", 0, leg, left) for leg, left in enumerate(seats)]
    return linprog([name in first for name in names], matrix, [room for _, room in rows]).fun


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_near_the_best_split_and_above_the_true_optimum(seed):
    problem = instance(seed)
    least, value = best_split(*problem), relax(*problem, iterations=200).value
    assert optimum(*problem) <= least + 1e-9 <= value + 2e-9
    assert value == pytest.approx(least, rel=2e-3)


def test_one_leg_is_solved_exactly():
    fares, _, _, probabilities = instance(0)
    uses, seats = np.ones((1, 5), bool), np.array([3])
    relaxation = relax(fares, uses, seats, probabilities, iterations=0)
    assert relaxation.value == pytest.approx(optimum(fares, uses, seats, probabilities))
    three, two = (optimum(fares, uses, np.array([n]), probabilities[1:]) for n in (3, 2))
    assert relaxation.bid_price(0, 0, 3) == pytest.approx(three - two, rel=1e-6)


def test_empty_and_ample_legs_give_the_exact_value():
    fares, uses, _, probabilities = instance(1)
    relaxation = relax(fares, uses, np.array([10**6, 0, 50]), probabilities, iterations=3)
    assert relaxation.value == pytest.approx(probabilities.sum(axis=0)[[0, 2]] @ fares[[0, 2]])
    assert relaxation.bid_price(0, 0, 10**6) == 0


def test_too_many_states_are_refused():
    with pytest.raises(OptionError, match="states"):
        relax(np.ones(1), np.ones((1, 1), bool), np.array([20_000]), np.ones((20_000, 1)), 1)
