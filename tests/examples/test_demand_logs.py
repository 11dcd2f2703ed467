import gymnasium as gym
import numpy as np
import pytest

import chancegym
from examples import abilene, restaurant
from tests.rollouts import assert_keeps_contract, play_randomly


def test_the_restaurant_has_a_weekly_season_and_safety_stock_cuts_its_overruns(shared_data):
    log = restaurant.options(shared_data("logs/yaz_target.csv"), shared_data("logs/yaz_data.csv"))
    env = gym.make("Inventory-v0", **log).unwrapped
    assert (len(env.problem.season), len(env.backtest), env.in_sample) == (7, 10, False)
    agents = ["greedy", "cec-update:chance=true"]
    summary = chancegym.compare("Inventory-v0", agents, env_kwargs=log, episodes=3).summary
    assert summary["overrun"]["greedy"] > 2 * summary["overrun"][agents[1]]
    assert (summary["ratio"] < 1).all()


def test_abilene_is_replayed_on_all_paths_in_megabits(shared_data):
    paths = shared_data("logs/abilene_traffic.txt.gz"), shared_data("logs/abilene_links.txt")
    env = gym.make("NetworkUtility-v0", **abilene.options(*paths)).unwrapped
    assert (env.problem.n_paths, env.problem.n_links, len(env.backtest)) == (132, 30, 24)
    steps = play_randomly(env, 1)
    assert_keeps_contract(env, steps)
    seen = steps[0].obs[env.layout["demand"]] * env.problem.fair_share
    matrix = np.loadtxt(paths[0], skiprows=6 * 288 + 12, max_rows=1).reshape(12, 12)
    path = env.problem.network.path_names.index("3>7")
    assert seen[path] == pytest.approx(matrix[3, 7] * 800 / 300_000 / 1000)
