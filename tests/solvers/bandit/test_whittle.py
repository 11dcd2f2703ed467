"""Whittle indices, against the markovianbandit package and hand calculations."""

import numpy as np
import pytest

from chancegym.core.errors import OptionError
from chancegym.solvers.bandit.whittle import whittle_indices


def tridiagonal_arm(rng, n_states):
    """Such arms fail to be indexable often enough to test the check."""
    near = np.abs(np.subtract.outer(range(n_states), range(n_states))) <= 1
    transitions = rng.exponential(size=(2, n_states, n_states)) * near
    return transitions / transitions.sum(axis=2, keepdims=True), rng.random((n_states, 2))


@pytest.mark.parametrize("discount", [1.0, 0.95])
def test_indices_and_indexability_agree_with_markovianbandit(discount):
    oracle = pytest.importorskip("markovianbandit")
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(150):
        transitions, rewards = tridiagonal_arm(rng, int(rng.integers(2, 9)))
        arm = oracle.restless_bandit_from_P0P1_R0R1(*transitions, *rewards.T)
        verdicts.add(indexable := bool(arm.is_indexable(discount=discount)))
        if indexable:
            ours = whittle_indices(transitions, rewards, discount)
            np.testing.assert_allclose(ours, arm.whittle_indices(discount=discount), rtol=1e-5)
        else:
            with pytest.raises(OptionError, match="not indexable"):
                whittle_indices(transitions, rewards, discount)
    assert verdicts == {True, False}


def test_when_acting_moves_nothing_the_index_is_the_extra_reward():
    rewards = np.array([[1.0, 3.0], [2.0, 1.0], [0.0, 2.0]])
    np.testing.assert_allclose(whittle_indices(np.full((2, 3, 3), 1 / 3), rewards), [2, -1, 2])


def test_an_arm_with_several_closed_classes_needs_a_discount():
    frozen, rewards = np.array([np.eye(2)] * 2), np.array([[0.0, 1.0], [0.0, 2.0]])
    with pytest.raises(OptionError, match="discount"):
        whittle_indices(frozen, rewards)
    np.testing.assert_allclose(whittle_indices(frozen, rewards, 0.9), [1, 2])
