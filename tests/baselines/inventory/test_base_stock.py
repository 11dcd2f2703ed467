"""The base-stock agent."""

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from tests.rollouts import play, total_reward

ID = "Inventory-v0"
ONE_PRODUCT = {"usage": [[2]], "price": 9, "mean_demand": 3, "order_cost": 1, "holding_cost": 0.3}


def test_in_the_papers_model_it_earns_every_margin_and_holds_nothing():
    env = gym.make(ID, preset="flat").unwrapped
    steps = play(env, chancegym.make_agent("base-stock", env), seed=0)
    demand = sum(step.obs[env.layout["demand"]] for step in steps) * [4, 3, 3, 2]
    assert total_reward(steps) == pytest.approx(demand @ [1.5, 3, 2.5, 5], rel=1e-5)


def test_a_given_level_is_restored_after_each_step():
    env = gym.make(ID, **ONE_PRODUCT, order_limit=12).unwrapped
    steps = play(env, chancegym.make_agent("base-stock:level=1.5", env), seed=0)
    np.testing.assert_allclose([6 * step.obs[0] for step in steps[1:]], 1.5, rtol=1e-4)


def test_with_one_resource_it_is_optimal_without_noise_and_beats_cec_with_it():
    options = ONE_PRODUCT | {"season": [0.5, 0.7, 1.2, 1.5], "order_limit": 6.5, "horizon": 12}
    env = gym.make(ID, sigma=0, **options)
    reward = total_reward(play(env, chancegym.make_agent("base-stock", env), seed=0))
    assert reward == pytest.approx(chancegym.bound(env), rel=1e-3)

    env = gym.make(ID, sigma=1, **options)
    ours, cec = (chancegym.make_agent(name, env) for name in ("base-stock", "cec-update"))
    gains = [total_reward(play(env, ours, s)) - total_reward(play(env, cec, s)) for s in range(60)]
    assert np.mean(gains) > 0


def test_a_product_with_no_margin_clears_the_stock_and_causes_no_order():
    env = gym.make(ID, **ONE_PRODUCT | {"price": 1}, sigma=0, start=9, horizon=3)
    steps = play(env, chancegym.make_agent("base-stock", env), seed=0)
    # It sells 3 and holds 3 of the 9 units, and then sells the 1.5 that those make.
    assert total_reward(steps) == pytest.approx(3 - 0.9 + 1.5, rel=1e-5)
