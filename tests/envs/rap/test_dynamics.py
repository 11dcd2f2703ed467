from itertools import pairwise

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chancegym
from tests.rollouts import play, play_randomly

ID = "ChanceRAP-v0"
COLUMNS = ["request", "revenue", "cpu_mean", "cpu_std"]


def from_rows(rows, **options):
    return gym.make(ID, data=pd.DataFrame(rows, columns=COLUMNS), **options)


def test_an_episode_worked_by_hand():
    rows = [(1, 5, 4, 3), (2, 7, 2, 4), (2, 1, 1, 0), (3, 2, 3, 0)]
    env = from_rows(rows, capacity=10, confidence=stats.norm.cdf(1))
    _, info = env.reset(seed=0)
    assert info["action_mask"].tolist() == [True, True, False]

    obs, reward, _, _, info = env.step(1)
    assert (reward, info["cost"], info["chance_penalty"]) == (5, 0, 0)
    assert info["satisfaction_prob"] == pytest.approx([stats.norm.cdf(2)])
    assert info["action_mask"].tolist() == [True, False, True]  # 6 + 5 > 10, but 5 + 3 fits
    seen = env.unwrapped.layout.split(obs)
    assert seen["revenue"] == pytest.approx([7 / 3.75, 1 / 3.75])
    assert seen["mean"].ravel() == pytest.approx([0.6, 0.3])
    assert (seen["remaining"], *seen["used_mean"], *seen["room"]) == pytest.approx(
        (2 / 3, 0.4, 0.45)
    )

    _, reward, _, _, info = env.step(1)  # masked, and carried out all the same
    assert (reward, info["cost"], *info["violation"]) == pytest.approx((7, 0.1, 1))
    assert info["chance_penalty"] == pytest.approx(stats.norm.cdf(1) - stats.norm.cdf(0.8))
    assert "overrun" not in info

    _, _, terminated, _, info = env.step(1)
    assert terminated
    assert (info["cost"], *info["violation"]) == pytest.approx((0.3, 4))
    assert info["overrun"] == (info["actual_use"] > 10)


def test_an_exact_fit_is_feasible_despite_rounding():
    env = from_rows([(i, 1, 0.1, 0) for i in range(4)], capacity=0.3)
    steps = play(env, chancegym.make_agent("greedy", env), seed=0)
    assert [step.reward for step in steps[1:]] == [1, 1, 1, 0]
    info = steps[-1].info
    assert (info["chance_penalty"], *info["violation"], *info["overrun"]) == (0, 0, False)


def test_a_scheme_that_is_not_offered_is_repaired_to_action_0():
    rows = [(1, 5, 1, 0), (2, 7, 1, 0), (2, 1, 1, 0)]
    for must_assign, action, reward in [(False, 2, 0), (True, 1, 5)]:
        env = from_rows(rows, capacity=10, must_assign=must_assign)
        env.reset(seed=0)
        step = env.step(action)
        assert (step[1], step[4]["repair"]) == (reward, 1)


def test_without_rejection_the_mask_falls_back_to_the_least_harmful_scheme():
    env = from_rows([(1, 1, 9, 0), (1, 1, 6, 0), (1, 1, 7, 0)], capacity=5, must_assign=True)
    assert env.action_space == gym.spaces.Discrete(3)
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [False, True, False]


@pytest.mark.parametrize("ambiguity", ["gaussian", "exact-moments", "uncertain-moments"])
def test_the_mask_is_exactly_the_schemes_that_keep_every_constraint(ambiguity):
    env = gym.make(ID, preset="chi2", n_requests=80, capacity=150, ambiguity=ambiguity)
    steps = play_randomly(env, seed=0, masked=True)
    requests, safety = env.unwrapped.hindsight(), env.unwrapped.problem.safety
    mean, variance = np.zeros((2, 4))
    for t, (before, after) in enumerate(pairwise(steps)):
        load = mean + requests.mean[t] + safety * np.sqrt(variance + requests.std[t] ** 2)
        assert before.info["action_mask"][1:].tolist() == (load <= 150).all(axis=1).tolist()
        if after.action:
            mean = mean + requests.mean[t, after.action - 1]
            variance = variance + requests.std[t, after.action - 1] ** 2
    assert steps[-1].info["chance_penalty"] == 0


def overruns(episodes=4000, **options):
    """Accept 40 like requests; return the overruns' frequency and what the environment said."""
    rows = pd.DataFrame([(i, 1, 2.0 + i / 40, 0.5) for i in range(40)], columns=COLUMNS)
    envs = gym.make_vec(ID, episodes, data=rows, capacity=102, **options)
    envs.reset(seed=0)
    for _ in range(40):
        info = envs.step(np.ones(episodes, int))[4]
    return info["overrun"].mean(), 1 - info["satisfaction_prob"][0, 0]


@pytest.mark.parametrize("noise", ["gaussian", "two-point", "lognormal"])
def test_overruns_are_as_frequent_as_satisfaction_prob_says(noise):
    frequency, predicted = overruns(noise=noise)
    assert predicted == pytest.approx(stats.norm.sf(2.5 / np.sqrt(10)))
    if noise == "two-point":  # a lattice, on which the normal approximation is off by a step
        high, low = 0.5 * np.sqrt(7 / 3), -0.5 * np.sqrt(3 / 7)
        exact = stats.binom.sf((2.5 - 40 * low) / (high - low), 40, 0.3)
        assert exact == pytest.approx(predicted, abs=0.03)
        predicted = exact
    assert frequency == pytest.approx(predicted, abs=0.02)
    assert frequency < overruns(episodes=1, ambiguity="exact-moments")[1]


def test_arrivals_do_not_depend_on_actions():
    env = gym.make(ID, n_requests=50)
    first, second = (play_randomly(env, seed=3, action_seed=seed) for seed in (0, 1))
    assert np.array_equal([s.obs[:50] for s in first], [s.obs[:50] for s in second])


def requests_of(**options):
    env = gym.make(ID, **options)
    env.reset(seed=0)
    return env.unwrapped.hindsight()


@pytest.mark.parametrize(
    ("preset", "laws"),
    [
        ("uniform", [stats.uniform(0, 1), stats.uniform(0, 4), stats.uniform(0, 1)]),
        ("chi2", [stats.chi2(3), stats.chi2(4, scale=2 / 3), stats.chi2(2, scale=2 / 3)]),
    ],
)
def test_presets_follow_table_1_of_the_paper(preset, laws):
    requests = requests_of(preset=preset)
    for values, law in zip((requests.revenue, requests.mean, requests.std), laws, strict=True):
        assert stats.kstest(values.ravel(), law.cdf).pvalue > 0.001
    assert np.abs(np.corrcoef(requests.rows[:, :45].T) - np.eye(45)).max() < 0.15


def test_shift_doubles_revenue_halfway():
    ratio = requests_of(preset="shift").revenue / requests_of().revenue
    assert ratio[:, 0].tolist() == [1] * 500 + [2] * 500


@pytest.mark.parametrize("order", ["file", "shuffle", "resample"])
def test_orders_of_a_table_in_single_and_vector_play(order):
    rows = pd.DataFrame([(i, i, 1, 0) for i in range(30)], columns=COLUMNS)
    options = {"data": rows, "capacity": 99, "order": order}
    seen = [step.reward for step in play(gym.make(ID, **options), lambda *_: 1, seed=0)[1:]]
    assert seen == requests_of(**options).revenue[:, 0].tolist()
    assert (seen == list(range(30))) == (order == "file")
    assert (sorted(seen) == list(range(30))) == (order != "resample")
    envs = gym.make_vec(ID, 2, **options)
    envs.reset(seed=0)
    assert [envs.step([1, 1])[1][0] for _ in range(30)] == seen
