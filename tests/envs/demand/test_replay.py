"""A log's demand is replayed as it is, in both families, and nothing looks ahead."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym  # noqa: F401
from tests.envs.demand.logs import FAMILIES, SHOP, WEEK, backtest, seen_demand, weekly
from tests.rollouts import assert_keeps_contract, assert_same_steps, play, play_randomly

each_family = pytest.mark.parametrize("env_id", FAMILIES)


@each_family
def test_a_seed_plays_its_episodes_rows_spikes_and_zeros_included(env_id):
    options, names = backtest(env_id), FAMILIES[env_id][1]
    options["demand_log"].iloc[[3, 12, 21], 0] = [0, 400, 1e29]
    env = gym.make(env_id, **options, render_mode="ansi")
    for seed, rows in [(0, slice(10)), (2, slice(20, 25)), (4, slice(10, 20))]:
        steps = play_randomly(env, seed)
        assert_keeps_contract(env, steps)
        expected = options["demand_log"][names][rows]
        np.testing.assert_allclose(seen_demand(env, steps), expected, rtol=1e-6)
        remaining = [step.obs[-1] for step in steps]
        np.testing.assert_allclose(remaining, np.linspace(1, 0, len(expected) + 1), rtol=1e-6)
        assert f"{len(expected)}" in env.render().splitlines()[0]


@each_family
def test_the_vector_environment_and_a_pickle_play_the_same(env_id):
    single, batch = (
        gym.make(env_id, **backtest(env_id)),
        gym.make_vec(env_id, 3, **backtest(env_id)),
    )
    action = np.full(single.action_space.shape, 0.3)
    episodes = [play(single, lambda *_: action, seed) for seed in (1, 2, 3)]
    assert_same_steps(episodes[0], play(pickle.loads(pickle.dumps(single)), lambda *_: action, 1))
    batch.reset(seed=1)
    for time in range(1, 11):
        obs, rewards, ended, _, info = batch.step(np.tile(action, (3, 1)))
        for i, steps in enumerate(episodes):
            if time < len(steps):
                assert (rewards[i], ended[i]) == (steps[time].reward, steps[time].terminated)
                np.testing.assert_array_equal(obs[i], steps[time].obs)
                np.testing.assert_array_equal(info["overrun"][i], steps[time].info["overrun"])


@each_family
def test_splits_play_the_history_in_the_same_units_without_reading_the_log(env_id):
    options, names = backtest(env_id), FAMILIES[env_id][1]
    scored = gym.make(env_id, **options)
    for split, first, count in [("history", 0, 10), ("training", 0, 8), ("validation", 80, 2)]:
        env = gym.make(env_id, **options | {"demand_log": "absent.csv", "split": split})
        assert len(env.unwrapped.backtest) == count
        assert env.observation_space == scored.observation_space
        assert len(env.unwrapped.demand_episode.past) == first
        unit = FAMILIES[env_id][2]
        assert (
            getattr(env.unwrapped.problem, unit) == getattr(scored.unwrapped.problem, unit)
        ).all()
        seen = seen_demand(env, play_randomly(env, 0))
        np.testing.assert_allclose(seen, options["history"][names][first : first + 10], rtol=1e-6)


@each_family
def test_only_a_log_without_its_own_history_is_in_sample(env_id):
    options = backtest(env_id)
    assert not gym.make(env_id, **options).unwrapped.in_sample
    assert gym.make(env_id, **options | {"history": None}).unwrapped.in_sample
    assert not gym.make(env_id).unwrapped.in_sample


def test_the_season_follows_the_dates_across_a_gap_after_the_history():
    log = weekly(60).assign(p1=WEEK[np.arange(60) % 7], p2=1)
    env = gym.make("Inventory-v0", **SHOP, history=log[:28], demand_log=log[31:])
    base = env.unwrapped
    np.testing.assert_allclose(base.problem.seasonal_demand[:, 0], WEEK)
    obs, _ = env.reset(seed=0)  # a Thursday
    np.testing.assert_allclose(obs[base.layout["forecast"]] * base.problem.demand_unit, [10, 1])
    angle = 2 * np.pi * 3 / 7
    np.testing.assert_allclose(obs[base.layout["cycle"]], [np.sin(angle), np.cos(angle)], rtol=1e-6)


def test_weights_start_their_cycle_with_each_episode():
    env = gym.make("NetworkUtility-v0", **backtest("NetworkUtility-v0"))
    weights = [step.obs[env.unwrapped.layout["weight"]][0] for step in play_randomly(env, 1)[:6]]
    assert weights == [0.25, 0.25, 1] * 2


@pytest.mark.parametrize(("limit", "sold"), [(np.inf, 500), (1e6, 500), (30, 30)])
def test_an_order_can_meet_a_spike_as_far_as_the_limit_allows(limit, sold):
    shop = {"usage": [[1]], "price": 3, "order_cost": 1, "holding_cost": 0, "order_limit": limit}
    history, log = pd.DataFrame({"p1": [4, 5, 6]}), pd.DataFrame({"p1": [500, 500]})
    env = gym.make("Inventory-v0", **shop, history=history, demand_log=log)
    steps = play(env, lambda *_: np.ones(2), 0)
    assert steps[1].reward == pytest.approx(2 * sold)
    assert steps[1].info["overrun"].tolist() == [limit < 500]
    assert env.unwrapped.problem.order_ceiling(np.array([500.0])) == sold


def test_the_chance_of_cover_keeps_the_historys_tails_and_correlation():
    # Both products share one long-tailed draw, which independent normals would understate.
    draws = np.random.default_rng(0).exponential(5, 6000)
    log = pd.DataFrame({"p1": draws, "p2": draws})
    options = SHOP | {"order_limit": [30, 10], "history": log[:3000], "demand_log": log[3000:]}
    steps = play(gym.make("Inventory-v0", **options), lambda *_: -np.ones(4), 0)[1:-1]
    overruns = np.mean([step.info["overrun"] for step in steps], axis=0)
    np.testing.assert_allclose(overruns, np.exp(-2), atol=0.02)
    np.testing.assert_allclose(1 - steps[0].info["satisfaction_prob"], np.exp(-2), atol=0.02)
    np.testing.assert_allclose(steps[0].info["safe_stock"] / [3, 1], 5 * np.log(20) - 10, atol=0.8)
