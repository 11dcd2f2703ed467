"""The policies and the bound on a demand log, and the option `forecast`."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.cec import fluid_bound
from tests.envs.demand.logs import FAMILIES, backtest
from tests.rollouts import play, total_reward

STALL = {"usage": [[1]], "price": 5, "order_cost": 1, "holding_cost": 0.5, "order_limit": 4}
CEC = ["greedy:chance=true", "cec-projection", "cec-hybrid", "cec-update:chance=true"]


def stall(*demand):
    history, log = pd.DataFrame({"p1": [2.0] * 6}), pd.DataFrame({"p1": demand})
    return gym.make("Inventory-v0", **STALL, history=history, demand_log=log, episode_by=3)


def last_value(seen, steps):
    return seen[-1]


@pytest.mark.parametrize(
    ("env_id", "agent"),
    [(env_id, agent) for env_id in FAMILIES for agent in CEC] + [("Inventory-v0", "base-stock")],
)
def test_later_rows_change_no_earlier_decision(env_id, agent):
    options, altered = backtest(env_id), backtest(env_id)
    altered["demand_log"].iloc[15:, :2] *= 9
    envs = [gym.make(env_id, **given) for given in (options, altered)]
    first, second = (play(env, chancegym.make_agent(agent, env), 1) for env in envs)
    same = [np.array_equal(a.action, b.action) for a, b in zip(first[1:], second[1:], strict=True)]
    assert same[:5] == [True] * 5
    assert not all(same[5:])


@pytest.mark.parametrize(
    ("env_id", "agent"),
    [(env_id, CEC[-1]) for env_id in FAMILIES] + [("Inventory-v0", "base-stock")],
)
def test_an_episode_is_played_alike_whatever_came_before(env_id, agent):
    env = gym.make(env_id, **backtest(env_id))
    policy = chancegym.make_agent(agent, env)
    in_turn = [total_reward(play(env, policy, seed)) for seed in range(3)]
    for seed in (2, 1):
        assert total_reward(play(env, chancegym.make_agent(agent, env), seed)) == in_turn[seed]


def test_the_bound_is_the_hindsight_optimum_of_each_episode():
    env = stall(1, 0, 9, 9, 0, 0)
    # Selling 9 on the third day takes 4 units held for a day and 1 for two. On the first, 4 sell.
    for seed, best in enumerate([10 * 4 - 0.5 * 6, 4 * 4]):
        env.reset(seed=seed)
        bound = fluid_bound(env)
        assert (bound, bound.kind) == (pytest.approx(best), "hindsight")


@pytest.mark.parametrize(("sigma", "kind"), [(0, "hindsight"), (0.5, "expectation")])
def test_the_networks_bound_is_hindsight_only_without_random_departures(sigma, kind):
    options = backtest("NetworkUtility-v0") | {"sigma": sigma}
    env = gym.make("NetworkUtility-v0", **options)
    truth = options["demand_log"].iloc[:10, :2].to_numpy()
    oracle = chancegym.make_agent("cec-update", env, forecast=lambda _, steps: truth[-steps:])
    reward, bound = total_reward(play(env, oracle, 0)), fluid_bound(env)
    assert bound.kind == kind
    assert reward == pytest.approx(bound, rel=0.02 if sigma else 1e-5)


def test_a_forecast_is_shown_all_that_was_seen_and_is_planned_for():
    env, calls = stall(7, 7, 7, 1, 0, 9), []

    def oracle(seen, steps):
        calls.append((seen[:, 0].round(4).tolist(), steps))
        return np.array([[-3], [9]])[-steps:]

    steps = play(env, chancegym.make_agent("cec-update", env, forecast=oracle), 1)
    past = [2] * 6 + [7] * 3
    assert calls == [([*past, 1], 2), ([*past, 1, 0], 1)]
    assert total_reward(steps) == pytest.approx(37, abs=1e-4)


@pytest.mark.parametrize(("margin", "stock"), [(0, 1), (0.2, 2), (-0.5, 0)])
def test_a_margin_scales_the_forecast(margin, stock):
    # Tomorrow's demand beyond the order limit of 4 must be in stock tonight.
    env = stall(0, 0, 0)
    forecast = {"forecast": lambda seen, steps: np.array([[5], [0]])[-steps:], "margin": margin}
    agent = chancegym.make_agent("cec-update", env, **forecast)
    obs = env.step(agent.act(*env.reset(seed=0)))[0]
    held = obs[env.unwrapped.layout["stock"]] * env.unwrapped.problem.stock_unit
    assert held == pytest.approx([stock], abs=1e-3)


def test_the_default_forecast_follows_a_rise_that_the_mean_misses():
    env = stall(*[9] * 12, 0, 9, 9)

    def reward(agent):
        return total_reward(play(env, chancegym.make_agent(agent, env), 4))

    assert reward("cec-update:forecast=mean") == pytest.approx(8 * 4, abs=1e-4)
    assert reward("cec-update") > 8 * 4 + 2


def test_the_observation_shows_the_default_forecast():
    env = gym.make("Inventory-v0", **backtest("Inventory-v0")).unwrapped
    steps = play(env, lambda *_: np.zeros(4), 1)
    episode, own = env.demand_episode, env.hindsight_demand()
    expected = episode.forecast(np.vstack([episode.past, own[:4]]), 6)[0]
    shown = steps[3].obs[env.layout["forecast"]] * env.problem.demand_unit
    np.testing.assert_allclose(shown, expected, rtol=1e-6)


def test_a_forecast_can_be_named_and_works_on_drawn_demand():
    env = gym.make("Inventory-v0", sigma=0)
    named = chancegym.make_agent(f"cec-update:forecast={__name__}:last_value", env)
    exact = chancegym.make_agent("cec-update", env)
    assert total_reward(play(env, named, 0)) < 0.95 * total_reward(play(env, exact, 0))


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (3, "give a function"),
        ("no_such_module:f", "cannot be imported"),
        (lambda seen, steps: np.ones(steps), r"shape \(2, 1\)"),
        (lambda seen, steps: [np.nan], "finite"),
    ],
)
def test_a_bad_forecast_is_refused(forecast, message):
    env = stall(1, 2, 3)
    with pytest.raises(ValueError, match=message):
        play(env, chancegym.make_agent("cec-update", env, forecast=forecast), 0)


def test_without_a_history_the_fitted_agents_are_marked():
    options = backtest("Inventory-v0") | {"history": None}
    agents = ["greedy", "base-stock", "cec-update"]
    summary = chancegym.compare("Inventory-v0", agents, env_kwargs=options, episodes=2).summary
    assert summary["in_sample"][agents].tolist() == [False, True, True]


@pytest.mark.parametrize("later", [0, 4])
def test_a_path_without_demand_in_the_history_counts_in_the_bound(later):
    history, log = (pd.DataFrame({"path1": [1, 1], "path2": [w, w]}) for w in (0, later))
    network = {"paths": [[0], [0]], "capacity": 100, "sigma": 0, "start": 0, "retention": 0.5}
    env = gym.make("NetworkUtility-v0", **network, history=history, demand_log=log)
    best = 2 * np.sqrt([1, 1.5, later, 1.5 * later]).sum()
    reward = total_reward(play(env, chancegym.make_agent("cec-update", env), 0))
    assert (reward, fluid_bound(env)) == pytest.approx((best, best), rel=1e-3)
