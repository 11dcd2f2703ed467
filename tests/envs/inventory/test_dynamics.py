"""Inventory's steps, by hand, and its chance constraint, by integration and by counting."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, stats

import chancegym  # noqa: F401
from tests.rollouts import play_randomly

ID = "Inventory-v0"
SHOP = {
    "usage": [[1, 0], [2, 1], [0, 1]],
    "price": [5, 9, 3],
    "mean_demand": [2, 1, 1],
    "order_cost": [1, 2],
    "holding_cost": [0.1, 0.5],
    "order_limit": [4, 3],
}


def first_step(action, **options):
    env = gym.make(ID, **SHOP | options).unwrapped
    env.reset(seed=0)
    obs, reward, _, _, info = env.step(np.array(action, dtype=float))
    return obs[env.layout["stock"]] * env.problem.stock_unit, reward, info


def test_a_step_earns_sales_less_orders_and_holding():
    stock, reward, info = first_step([0, 1, 0, 1, -1], sigma=0, start=[2, 0])
    np.testing.assert_allclose(stock, [1, 2])
    assert reward == pytest.approx((5 + 9) - (2 + 6) - (0.1 + 1))
    assert info["repair"] == 0


def test_only_products_that_use_a_short_resource_are_cut():
    stock, reward, info = first_step([0, 1, 1, 1, 1], sigma=0)
    np.testing.assert_allclose(stock, [0, 1.5])
    assert reward == pytest.approx((5 + 4.5 + 3) - (2 + 6) - 0.75)
    assert info["repair"] == pytest.approx(1.5)


@pytest.mark.parametrize("sigma", [0.1, 0.6, 5.0])
def test_the_chance_of_cover_is_the_integral_over_both_demands(sigma):
    first, second = (stats.truncnorm(-m / sigma, m / sigma, m, sigma) for m in (2, 1))
    info = first_step([-1] * 5, sigma=sigma, start=[0.3, 0])[2]
    demand = np.linspace(0, 2, 4001)
    covered = integrate.trapezoid(second.pdf(demand) * first.cdf(4.3 - 2 * demand), demand)
    assert info["satisfaction_prob"][0] == pytest.approx(covered, abs=1e-4)
    enough = first_step([-1] * 5, sigma=sigma, start=[0.3 + info["violation"][0], 0])[2]
    assert enough["satisfaction_prob"][0] == pytest.approx(0.95)
    assert enough["violation"][0] == 0


def test_the_chance_of_cover_is_about_the_next_steps_season():
    num_envs = 20_000
    env = gym.make_vec(ID, num_envs, **SHOP, season=[0.5, 1.2], sigma=0.5)
    env.reset(seed=0)
    obs, _, _, _, info = env.step(-np.ones((num_envs, 5)))
    demand = env.layout.get_field(obs, "demand") * env.problem.demand_unit
    np.testing.assert_allclose(demand.mean(axis=0), [2.4, 1.2, 1.2], atol=0.015)
    covered = (demand @ SHOP["usage"] <= SHOP["order_limit"]).mean(axis=0)
    np.testing.assert_allclose(info["satisfaction_prob"][0], covered, atol=0.012)


def test_overruns_are_the_uncovered_demands_and_as_frequent_as_the_probability_says():
    num_envs = 20_000
    env = gym.make_vec(ID, num_envs, **SHOP, season=[0.5, 1.2], sigma=0.5, horizon=2, start=0.2)
    env.reset(seed=0)
    obs, _, _, _, info = env.step(-np.ones((num_envs, 5)))
    need = (env.layout.get_field(obs, "demand") * env.problem.demand_unit) @ SHOP["usage"]
    np.testing.assert_array_equal(info["overrun"], need > [4.2, 3.2])
    risk = 1 - info["satisfaction_prob"][0]
    assert (risk > 0.05).all()
    np.testing.assert_allclose(info["overrun"].mean(axis=0), risk, atol=0.012)
    assert not env.step(-np.ones((num_envs, 5)))[4]["overrun"].any()


def test_the_safe_stock_is_what_the_next_action_must_leave():
    env = gym.make(ID, **SHOP, season=[0.5, 1.5], sigma=0, horizon=4)
    # At the peak the needs are 6 and 3, against order limits of 4 and 3.
    wanted = [step.info["safe_stock"].tolist() for step in play_randomly(env, 0)]
    assert wanted == [[2, 0], [0, 0], [2, 0], [0, 0], [0, 0]]


def test_without_noise_cover_is_certain_or_impossible_and_the_last_step_risks_nothing():
    assert first_step([-1] * 5, sigma=0, order_limit=[4, 1.9])[2]["satisfaction_prob"].tolist() == [
        1,
        0,
    ]
    assert first_step([-1] * 5, order_limit=0, horizon=1)[2]["cost"] == 0


def test_demand_does_not_depend_on_the_actions():
    env = gym.make(ID)
    first, second = (play_randomly(env, 3, action_seed) for action_seed in (0, 1))
    demand = env.unwrapped.layout["demand"]
    assert all((a.obs[demand] == b.obs[demand]).all() for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"usage": [[1, -1]]}, "usage="),
        ({"usage": [[1]]}, "need price=, mean_demand="),
        ({"season": [[1, 2]]}, "n × 4"),
        ({"order_limit": -1}, "order_limit=-1"),
        ({"holding_cost": {"r1": 1}}, "r1, r2, r3"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)
