"""MarkovBandit's repair, moves and options."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import chancegym  # noqa: F401
from tests.contract.strategies.bandit import OPTIONS

ID = "MarkovBandit-v0"
FIRST_STATE_ACTS = np.array([-1, 1, 1, -1, 1, -1.0])


def first_step(action, **options):
    """Return the arms per state and action, the reward and the info."""
    env = gym.make(ID, **options).unwrapped
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.array(action, dtype=float))
    return env._scene().chosen, reward, info


@pytest.mark.parametrize(
    ("action", "options", "active", "repair"),
    [
        (FIRST_STATE_ACTS, {}, [400, 0, 0], 0),
        ([-1, 1] * 3, {}, [160, 120, 120], 0.6),
        ([-1, -1] * 3, {}, [160, 120, 120], 0.4),
        ([-1, -1] * 3, {"exact_budget": False}, [0, 0, 0], 0),
        ([0.5, -0.5, 1, -1, 0, 0], {"exact_budget": False}, [100, 0, 150], 0),
        ([-1, 1] * 3, {"arms": 100, "budget": 0.29}, [11, 9, 9], 0.71),
    ],
)
def test_wishes_are_repaired_as_by_hand(action, options, active, repair):
    chosen, reward, info = first_step(action, **options)
    assert chosen[:, 1].tolist() == active
    assert info["repair"] == pytest.approx(repair)
    assert reward == pytest.approx(
        np.dot(active, [0.37401552, 0.11740814, 0.07866135]) / chosen.sum()
    )


def test_an_action_is_cut_by_the_tightest_budget_it_draws_on():
    chosen, _, _ = first_step([1, -1, -1] * 2 + [-1, 1, -1, -1, -1, 1], preset="maintenance")
    # 300 crews are wished for and there are 180; 100 spares are wished for and there are 50.
    assert chosen.sum(axis=0).tolist() == [830, 120, 50]


@given(options=OPTIONS, seed=st.integers(0, 99))
def test_every_action_becomes_whole_arms_within_the_budgets(options, seed):
    env, rng = gym.make(ID, **options).unwrapped, np.random.default_rng(seed)
    problem, done = env.problem, False
    env.reset(seed=seed)
    while not done:
        counts = env._scene().counts.copy()
        done = env.step(np.clip(rng.normal(0, 1.5, env.action_space.shape), -1, 1))[2]
        chosen = env._scene().chosen
        assert counts.sum() == problem.arms
        assert (chosen >= 0).all() and (chosen % 1 == 0).all()
        assert (chosen.sum(axis=1) == counts).all()
        spent, limit = (
            chosen.sum(axis=0) @ problem.costs,
            np.multiply(options["budget"], problem.arms),
        )
        assert (spent <= limit * (1 + 1e-9)).all()
        assert not problem.exact_budget or (spent > limit - 1).all()


@pytest.mark.parametrize("arms", [10, 1000, 10**6])
def test_moves_have_the_multinomial_mean_and_covariance(arms):
    num_envs = 10_000
    env = gym.make_vec(ID, num_envs, arms=arms)
    env.reset(seed=0)
    shares = env.step(np.tile(FIRST_STATE_ACTS, (num_envs, 1)))[0][:, :3].astype(float)
    moves = env.unwrapped.problem.transitions
    groups = [(0.4, moves[1, 0]), (0.3, moves[0, 1]), (0.3, moves[0, 2])]
    covariance = sum(share * (np.diag(p) - np.outer(p, p)) for share, p in groups) / arms
    error = shares.mean(axis=0) - sum(share * p for share, p in groups)
    assert (np.abs(error) < 4 * np.sqrt(np.diag(covariance) / num_envs)).all()
    np.testing.assert_allclose(np.cov(shares.T), covariance, atol=0.05 * covariance.max())


def test_other_sizes_do_not_inherit_the_presets_states():
    problem = gym.make(ID, transitions=[np.eye(2)] * 2, rewards=[[0, 1], [0, 2]]).unwrapped.problem
    assert problem.initial.tolist() == [0.5, 0.5]
    assert problem.bad_state is None


def test_rows_that_miss_one_by_rounding_are_scaled():
    problem = gym.make(
        ID, transitions=np.full((2, 3, 3), 0.333), initial=[0.333] * 3
    ).unwrapped.problem
    np.testing.assert_allclose(problem.transitions, 1 / 3)
    assert problem.initial.tolist() == [0.334, 0.333, 0.333]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transitions": np.full((2, 3, 3), 0.3)}, r"transitions\[0\]\[0\] sums to 0.9"),
        ({"transitions": np.full((3, 2, 3), 1 / 3)}, "action × state × state"),
        ({"rewards": np.zeros((2, 3))}, "3 × 2"),
        ({"initial": [0.5, 0.5, 0.5]}, "initial sums to 1.5"),
        ({"budget": 1.5}, "budget=1.5"),
        ({"budget": [0.1, 0.1]}, "costs="),
        ({"costs": [1, 1]}, "action 0 must be free"),
        ({"costs": [0, 2]}, "exact_budget=False"),
        ({"preset": "maintenance", "bad_state": "brokn"}, "did you mean broken"),
        ({"preset": "random", "bad_state": 0}, "bad_limit"),
        ({"preset": "random", "bad_limit": 0.1}, "needs a bad_state"),
        ({"n_states": 4}, "random"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)
