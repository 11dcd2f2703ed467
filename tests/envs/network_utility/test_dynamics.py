"""NetworkUtility's steps, against the paper's equations written out for the diamond."""

from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize, stats

import chancegym  # noqa: F401
from tests.rollouts import play, play_randomly

ID = "NetworkUtility-v0"
NONE, ALL = -np.ones(3), np.ones(3)


def diamond_delays(y):
    loads = np.array([y[0] + y[1], y[2], y[1], y[0], y[1] + y[2]])
    capacity = np.array([6, 4, 3, 4, 6])
    assert (loads < capacity).all()
    d = loads / (capacity * (capacity - loads))
    return np.array([d[0] + d[3], d[0] + d[2] + d[4], d[1] + d[4]])


def field(env, obs, name):
    return env.unwrapped.layout.get_field(obs, name) * env.unwrapped.problem.fair_share


@pytest.mark.parametrize("alpha", [0, 0.3, 0.5, 1, 2, 7.5])
def test_a_step_without_noise_follows_the_equations(alpha):
    env = gym.make(ID, sigma=0, alpha=alpha)
    env.reset(seed=0)
    obs, reward, _, _, info = env.step(np.array([0.0, -1.0, -0.5]))
    held = np.array([2.0, 1.0, 1.5])
    utility = np.log(held) if alpha == 1 else held ** (1 - alpha) / (1 - alpha)
    assert reward == pytest.approx(utility @ [0.2, 1, 0.2])
    np.testing.assert_allclose(field(env, obs, "occupied"), held * [0.5, 0.95, 0.5], rtol=1e-6)
    assert info["repair"] == 0


def test_overruns_are_the_paths_below_their_floor_and_as_frequent_as_the_probability_says():
    num_envs, floor = 20_000, [0.3, 0.96, 0.6]
    env = gym.make_vec(ID, num_envs, floor=floor)
    env.reset(seed=0)
    obs, _, _, _, info = env.step(-np.ones((num_envs, 3)))
    np.testing.assert_array_equal(info["overrun"], field(env, obs, "occupied") < floor)
    risk = 1 - info["satisfaction_prob"][0]
    assert (risk > 0.1).all()
    np.testing.assert_allclose(info["overrun"].mean(axis=0), risk, atol=0.012)


def test_the_peak_comes_for_five_steps_in_ten():
    env = gym.make(ID)
    seen = [step.obs[env.unwrapped.layout["weight"]][0] for step in play_randomly(env, 0)[:30]]
    np.testing.assert_allclose(3 * np.array(seen), ([0.2] * 5 + [3] * 5) * 3, rtol=1e-6)


@pytest.mark.parametrize("alpha", [0.5, 1, 2, 50])
def test_an_empty_path_has_a_finite_reward_below_any_other(alpha):
    def reward(start):
        env = gym.make(ID, alpha=alpha, start=start)
        env.reset(seed=0)
        return env.step(NONE)[1]

    assert -np.inf < reward(0) < reward(1e-3) < reward(1)


def test_repairs_end_on_the_delay_limit_and_report_what_they_cut():
    env = gym.make(ID, sigma=0, mean_demand=4)
    steps, repaired = play_randomly(env, 0), 0
    for before, step in pairwise(steps):
        occupied, demand = field(env, before.obs, "occupied"), field(env, before.obs, "demand")
        held = field(env, step.obs, "occupied") / [0.5, 0.95, 0.5]
        wished = occupied + demand * (step.action + 1) / 2
        assert ((held > occupied - 1e-5) & (held < wished + 1e-5)).all()
        assert step.info["repair"] == pytest.approx((wished - held).sum(), abs=1e-5)
        assert diamond_delays(held).max() < 2 + 1e-5
        repaired += step.info["repair"] > 0 and diamond_delays(held).max() > 2 - 1e-4
    assert repaired > 10


def test_a_repair_leaves_alone_paths_that_share_no_link_with_the_slow_one():
    env = gym.make(
        ID,
        paths=[[0], [1]],
        capacity=[2, 50],
        delay_limit=1.5,
        mean_demand=5,
        sigma=0,
        start=0,
        alpha=0,
    )
    env.reset(seed=0)
    # 1 / (2 - y) - 1 / 2 = 1.5 at y = 1.5
    assert env.step(np.ones(2))[1] == pytest.approx(1.5 + 5)


def test_demand_and_departures_are_truncated_normal_and_the_chance_is_exact():
    num_envs, floor = 20_000, np.array([0.3, 0.93, 0.6])
    env = gym.make_vec(ID, num_envs, sigma=0.8, floor=floor)
    obs, _ = env.reset(seed=0)
    demand = field(env, obs, "demand")
    obs, _, _, _, info = env.step(np.tile(NONE, (num_envs, 1)))
    left = field(env, obs, "occupied")
    for path, (mean, q) in enumerate([(2, 0.5), (1, 0.95), (2, 0.5)]):
        arrivals = stats.truncnorm(-mean / 0.8, mean / 0.8, mean, 0.8)
        stays = stats.truncnorm(-min(q, 1 - q) / 0.8, min(q, 1 - q) / 0.8, q, 0.8)
        assert stats.kstest(demand[:, path], arrivals.cdf).pvalue > 1e-3
        assert stats.kstest(left[:, path], stays.cdf).pvalue > 1e-3
        assert info["satisfaction_prob"][0, path] == pytest.approx(stays.sf(floor[path]))
    penalty = np.maximum(0.95 - info["satisfaction_prob"][0], 0).mean()
    assert info["cost"][0] == info["chance_penalty"][0] == pytest.approx(penalty)


def test_violation_is_the_bandwidth_lacking_for_the_confidence():
    def short(held):
        return stats.truncnorm.ppf(0.05, -held / 0.6, held / 0.6, held / 2, 0.3) - 0.7

    env = gym.make(ID)
    env.reset(seed=0)
    assert env.step(NONE)[4]["violation"][0] == pytest.approx(optimize.brentq(short, 1, 5) - 1)


def test_demand_does_not_depend_on_the_actions():
    env = gym.make(ID)
    first, second = (play(env, lambda *_, a=action: a, seed=3) for action in (NONE, ALL))
    demand = env.unwrapped.layout["demand"]
    assert all((a.obs[demand] == b.obs[demand]).all() for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": -1}, "alpha=-1"),
        ({"alpha": 5000}, "do not fit"),
        ({"retention": 1}, "retention=1"),
        ({"start": 2.9}, "start=.*breaks"),
        ({"capacity": [1, 2]}, "capacity=.*5"),
        ({"weights": [[1, 2, 3], [1]]}, "weights="),
        ({"paths": [[0, 0]]}, "distinct"),
        ({"paths": [[0]], "topology": "sndlib/abilene"}, "already gives"),
        ({"preset": "diamond", "topology": "sndlib/abilene"}, "preset="),
        ({"demands": {}}, "needs topology"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)
