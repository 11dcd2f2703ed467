"""Bounds and agents beside huge numbers, and bounds against agents where there is no noise."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import chancegym
from chancegym.solvers.revenue.allocation import DeterministicLP
from tests.rollouts import play, total_reward

NETWORK, BANDIT, INVENTORY = "NetworkUtility-v0", "MarkovBandit-v0", "Inventory-v0"
REVENUE, PACKETS = "NetworkRevenue-v0", "PacketScheduling-v0"
AGENTS = {
    INVENTORY: ["cec-update", "cec-projection", "greedy", "base-stock"],
    BANDIT: ["cec-update", "cec-projection", "greedy", "lp-index"],
    NETWORK: ["cec-update", "greedy"],
    REVENUE: ["bid-price", "rlp", "dlp-allocation", "slp-allocation", "decision-rule", "consensus"],
    PACKETS: ["greedy", "local-optimal", "consensus"],
}


def results(env_id, options, agents=()):
    """The bound, and then each agent's reward, on one episode."""
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    bound = chancegym.bound(env)
    assert "loose" not in bound.note
    return [bound, *(total_reward(play(env, chancegym.make_agent(a, env), 0)) for a in agents)]


@pytest.mark.parametrize("cost", [1e6, 1e9, 1e30])
def test_a_forbidden_resource_leaves_the_bound_of_the_other_products(cost):
    assert results(INVENTORY, {"order_cost": [1, 1.5, cost]}) == [pytest.approx(538.155, rel=1e-9)]


@pytest.mark.parametrize("cost", [1e8, 1e9])
def test_forbidding_the_replacement_of_new_machines_costs_nothing(cost):
    rewards = [[1, 0.6, -cost], [0.8, 0.5, -1], [0.4, 0.1, -1], [0, -0.3, -1]]
    agents = ["cec-update", "cec-update:chance=true", "lp-index"]
    found = results(BANDIT, {"preset": "maintenance", "rewards": rewards}, agents)
    assert found[0] == pytest.approx(35.581, abs=5e-4)
    assert found == pytest.approx(results(BANDIT, {"preset": "maintenance"}, agents), rel=2e-3)


@pytest.mark.parametrize("alpha", [5, 10, 20])
def test_a_steep_utility_from_an_empty_network_has_the_bound_of_admitting_everything(alpha):
    options = {"alpha": alpha, "start": 0, "capacity": 60, "horizon": 10}
    p = gym.make(NETWORK, **options).unwrapped.problem
    held = p.mean_demand * np.cumsum(p.retention ** np.arange(10)[:, None], axis=0)
    at = np.maximum(held, p.tangent_share * p.fair_share)
    utility = at ** (1 - alpha) / (1 - alpha) + at**-alpha * (held - at)
    assert results(NETWORK, options) == [pytest.approx((p.weights * utility).sum(), rel=1e-5)]


def test_cec_comes_close_to_a_steep_utilitys_bound_and_does_not_beat_it():
    options = {"alpha": 10, "sigma": 0, "horizon": 10, "start": 0, "floor": 0, "delay_limit": 0.1}
    options |= {"mean_demand": [34.995, 38.704, 11.864], "capacity": [59.1, 4, 1.3, 65.6, 14.2]}
    bound, reward = results(NETWORK, options, ["cec-update"])
    assert 1.0001 * bound < reward <= bound


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_only_log_utility_has_no_ratio(alpha):
    assert results(NETWORK, {"alpha": alpha, "horizon": 2})[0].has_ratio == (alpha != 1)


# Each of these draws a problem with one option that is never worth taking, and is `bad` in size.


def dear_orders(rng, bad):
    costs = [*rng.uniform(0.5, 2, 2), bad]
    return INVENTORY, {"horizon": 8, "order_cost": rng.permutation(costs)}


def dear_storage(rng, bad):
    costs = [*rng.uniform(0.05, 0.2, 2), bad]
    return INVENTORY, {"horizon": 8, "holding_cost": rng.permutation(costs)}


def wasteful_product(rng, bad):
    usage = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1], [1, 0, bad]])
    return INVENTORY, {"horizon": 8, "usage": usage, "price": rng.uniform(4, 9, 4)}


def dear_action(rng, bad):
    rewards = rng.random((5, 3))
    rewards[rng.integers(5), rng.integers(1, 3)] = -bad
    return BANDIT, {"preset": "random", "n_actions": 3, "rewards": rewards, "horizon": 6}


def unaffordable_action(rng, bad):
    options = {"preset": "random", "n_actions": 3, "instance": rng.integers(99), "horizon": 6}
    return BANDIT, {**options, "costs": [0, 1, bad], "exact_budget": False}


def spare_capacity(rng, bad):
    capacity = rng.permutation([*rng.uniform(5, 8, 4), bad])
    return NETWORK, {"horizon": 4, "capacity": capacity, "alpha": rng.choice([0.5, 1, 3])}


def worthless_path(rng, bad):
    weights = rng.permutation([*rng.uniform(1, 3, 2), 1 / bad])
    return NETWORK, {"horizon": 4, "weights": weights, "alpha": 0.5}


def fare_without_a_seat(rng, bad):
    legs = pd.DataFrame({"leg": ["a", "b", "c"], "capacity": [6, 5, 0]})
    products = pd.DataFrame({"product": list("pqrst"), "legs": ["a", "a", "b", "a+b", "a+c"]})
    products["fare"] = [*rng.uniform(1, 9, 4), min(bad, 1e15)]
    products["demand"] = rng.uniform(2, 6, 5)
    return REVENUE, {"data": {"legs": legs, "products": products}}


def class_without_packets(rng, bad):
    data = pd.DataFrame({"time": rng.integers(0, 9, 30), "class": rng.integers(0, 3, 30)})
    return PACKETS, {"data": data, "weights": [*rng.uniform(1, 9, 3), bad], "lifetime": 2}


@pytest.mark.parametrize(
    "draw",
    [
        *(dear_orders, dear_storage, wasteful_product, dear_action, unaffordable_action),
        *(spare_capacity, worthless_path, fare_without_a_seat, class_without_packets),
    ],
)
def test_an_option_never_worth_taking_changes_nothing_however_bad_it_is(draw):
    for seed, bad in enumerate([1e9, 1e14, 1e30]):
        env_id, mild = draw(np.random.default_rng(seed), 1e5)
        _, severe = draw(np.random.default_rng(seed), bad)
        expected, found = (results(env_id, options, AGENTS[env_id]) for options in (mild, severe))
        assert found[0] == pytest.approx(expected[0], rel=1e-4)
        # Tied plans may differ, and then meet the noise differently.
        assert found[1:] == pytest.approx(expected[1:], rel=5e-3)


@pytest.mark.parametrize("fare", [1e5, 1e9, 1e15])
def test_bid_prices_on_whole_demands_stay_optimal_beside_a_fare_without_a_seat(fare):
    """Such prices, which `rlp` averages, are not unique: each is held to the dual's optimum."""
    rng, uses = np.random.default_rng(0), np.array([[1, 1, 0, 1, 1], [0, 0, 1, 1, 0], np.eye(5)[4]])
    fares, seats = np.array([*rng.uniform(1, 9, 4), fare]), np.array([6, 5, 0])
    program = DeterministicLP(fares, uses.astype(bool))
    for demand in rng.poisson(4, (30, 5)):
        prices = program.solve(seats, demand).prices[:2]
        dual = prices @ seats[:2] + demand[:4] @ (fares[:4] - prices @ uses[:2, :4]).clip(0)
        best = linprog(-fares[:4], uses[:2, :4], seats[:2], bounds=[(0, d) for d in demand[:4]])
        assert dual == pytest.approx(-best.fun)


@pytest.mark.parametrize("state", range(3))
def test_whittle_never_acts_where_that_is_forbidden_and_keeps_the_other_indices(state):
    def indices(cost):
        rewards = np.array([[0, 0.37], [0, 0.12], [0, 0.08]])
        rewards[state, 1] = -cost
        return chancegym.make_agent("whittle", gym.make(BANDIT, rewards=rewards)).indices

    assert indices(1e30)[state] < -1e29
    assert np.delete(indices(1e30), state) == pytest.approx(np.delete(indices(10), state))


# Each of these draws a problem without noise, or with a bound in hindsight, in any units.


def steady_inventory(rng, unit):
    options = {"horizon": 8, "sigma": 0, "price": unit * 10 ** rng.uniform(0, 4, 4)}
    costs = {name: unit * 10 ** rng.uniform(-2, 2, 3) for name in ("order_cost", "holding_cost")}
    return INVENTORY, options | costs


def certain_arms(rng, unit):
    rewards = unit * rng.normal(size=(4, 2)) * 10 ** rng.uniform(0, 6, (4, 2))
    transitions = np.eye(4)[rng.integers(4, size=(2, 4))]
    return BANDIT, {"horizon": 6, "arms": 10**6, "transitions": transitions, "rewards": rewards}


def steady_network(rng, unit):
    sizes = {"mean_demand": rng.uniform(1, 40, 3), "capacity": rng.uniform(1, 60, 5)}
    options = {"horizon": 5, "sigma": 0, "start": 0, "floor": 0, "delay_limit": 1 / unit}
    options |= {"alpha": rng.choice([3, 5, 7, 10]), "weights": 10 ** rng.uniform(0, 6, 3)}
    return NETWORK, options | {name: unit * size for name, size in sizes.items()}


def spread_fares(rng, unit):
    _, options = fare_without_a_seat(rng, 1)
    options["data"]["products"]["fare"] = unit * 10 ** rng.uniform(0, 8, 5)
    return REVENUE, options


def spread_weights(rng, unit):
    return PACKETS, class_without_packets(rng, 1)[1] | {
        "weights": unit * 10 ** rng.uniform(0, 9, 4)
    }


@pytest.mark.parametrize(
    "draw", [steady_inventory, certain_arms, steady_network, spread_fares, spread_weights]
)
def test_no_agent_beats_the_bound_without_noise(draw):
    for seed, unit in enumerate([1, 1e-6, 1e6, 1, 1e-3]):
        env_id, options = draw(np.random.default_rng(seed), unit)
        bound, *rewards = results(env_id, options, AGENTS[env_id])
        assert max(rewards) <= bound + 1e-9 * abs(bound)
        if "cec-update" in AGENTS[env_id]:
            assert rewards[0] == pytest.approx(bound, rel=1e-3)
