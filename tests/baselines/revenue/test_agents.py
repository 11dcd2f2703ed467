import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import chancegym
from chancegym.baselines.revenue.sampling_model import RevenueModel
from tests.contract.strategies.revenue import OPTIONS
from tests.rollouts import assert_same_steps, play, total_reward

ID = "NetworkRevenue-v0"
AGENTS = [
    "greedy",
    "dlp-allocation:resolves=3",
    "slp-allocation:resolves=3",
    "bid-price",
    "rlp:samples=3",
    "decision-rule:rounding=floor+2,periods=7",
    "decision-rule:history=true,periods=2,pieces=3",
    "lagrangian:resolves=3,iterations=10",
    "consensus:budget=2",
    "regret:budget=2,horizon=5",
    "expectation:budget=2",
]


def two_fares(seats=30, unit=1.0, low=60):
    """Cheap requests that all come before the dear ones: Littlewood's problem."""
    products = pd.DataFrame(
        {
            "product": ["low", "high"],
            "legs": "a",
            "fare": [unit, 4 * unit],
            "demand": [low, 10],
            "arrival_alpha": [1, 60],
            "arrival_beta": [60, 1],
        }
    )
    return gym.make(ID, data=products, capacity={"a": seats})


def low_fares_sold(env, name, seed=0):
    return sum(step.reward == 1 for step in play(env, chancegym.make_agent(name, env), seed))


def mean_revenue(env, name, episodes):
    agent = chancegym.make_agent(name, env)
    return np.mean([total_reward(play(env, agent, seed)) for seed in range(episodes)])


@pytest.mark.parametrize("name", ["slp-allocation", "lagrangian"])
def test_the_seats_protected_are_those_of_littlewoods_rule(name):
    assert low_fares_sold(two_fares(), name) == 30 - stats.poisson.ppf(1 - 1 / 4, 10)


def test_dlp_allocation_protects_the_mean_demand():
    assert low_fares_sold(two_fares(), "dlp-allocation") == 20


def test_a_bid_price_that_ties_stays_open_until_it_is_solved_again():
    assert low_fares_sold(two_fares(), "bid-price:resolves=0") == 30
    assert low_fares_sold(two_fares(), "bid-price:resolves=99999") in (20, 21)
    assert low_fares_sold(two_fares(seats=9), "bid-price:resolves=0") == 0


@pytest.mark.parametrize(("seats", "sold"), [(12, 0), (30, 30)])
def test_rlp_opens_a_fare_only_above_the_mean_sampled_price(seats, sold):
    # The price is 4 when high fares fill the leg, and otherwise 1.
    assert low_fares_sold(two_fares(seats), "rlp:resolves=0") == sold


@pytest.mark.parametrize(
    ("rounding", "more"), [("ceil", 1), ("floor+1", 1), ("floor+2", 2), ("floor+3", 3)]
)
def test_the_decision_rule_sells_up_to_its_rounded_limit(rounding, more):
    # The high fare gets its whole box, and its worst and mean use count against twice the seats.
    high = stats.poisson(10)
    least, most = high.ppf([0.01, 0.99])
    limit = (2 * 30 - most - high.expect(lambda count: np.clip(count, least, most))) / 2
    name = f"decision-rule:periods=1,pieces=1,rounding={rounding}"
    assert low_fares_sold(two_fares(), name) == int(limit) + more


def test_a_closed_product_stays_closed_only_with_ceil():
    assert low_fares_sold(two_fares(seats=5), "decision-rule:periods=1") == 0
    assert low_fares_sold(two_fares(seats=5), "decision-rule:periods=1,rounding=floor+1") == 1


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize(
    "options",
    [
        {"n_slots": 1},
        {"n_slots": 30, "capacity": [0, 3, 9, 1000, 1, 2]},
        {"n_slots": 30, "show_up": 0.7},
        {"preset": "hub", "n_spokes": 1, "capacity": 20},
    ],
)
def test_agents_keep_to_the_mask_and_forget_earlier_episodes(name, options):
    env = gym.make(ID, **options)
    agent = chancegym.make_agent(name, env)
    first = play(env, agent, seed=1)
    assert not any(step.info["repair"] or step.info["cost"] for step in first)
    assert total_reward(first) <= chancegym.bound(env) + 1e-6
    play(env, agent, seed=2)
    assert_same_steps(first, play(env, copy.deepcopy(agent), seed=1))


@pytest.mark.parametrize("name", AGENTS)
def test_units_do_not_matter_and_nothing_to_sell_is_no_error(name):
    in_units = [mean_revenue(two_fares(unit=unit), name, 1) / unit for unit in (1, 2**-30, 2**40)]
    assert in_units == [in_units[0]] * 3
    assert mean_revenue(two_fares(unit=0), name, 1) == mean_revenue(two_fares(0), name, 1) == 0


def test_every_policy_beats_first_come_first_served_and_the_lagrangian_leads():
    env = gym.make(ID)
    greedy, best = (mean_revenue(env, name, 20) for name in ("greedy", "lagrangian"))
    for name in ("dlp-allocation", "slp-allocation", "bid-price", "rlp", "decision-rule"):
        assert 1.2 * greedy < mean_revenue(env, name, 20) < best
    for name in ("consensus:budget=3", "regret:budget=3"):
        assert mean_revenue(env, name, 3) > 1.3 * mean_revenue(env, "greedy", 3)


def test_the_quick_regret_is_never_below_the_true_loss():
    env, rng = gym.make(ID, n_slots=40), np.random.default_rng(0)
    model, losses = RevenueModel(env), []
    for seed in range(5):
        for step in play(env, chancegym.make_agent("greedy", env), seed)[:-1]:
            actions = model.observe(step.obs, step.info)
            scenario = model.sample(rng, None)
            solution = model.solve(scenario)
            true = [solution.value - model.forced_value(scenario, action) for action in actions]
            assert min(true) == pytest.approx(0, abs=1e-6)
            assert true[actions.index(solution.action)] == pytest.approx(0, abs=1e-6)
            assert (np.array(model.regrets(solution, actions)) >= np.array(true) - 1e-6).all()
            losses.append(max(true))
    assert np.count_nonzero(np.round(losses)) > 30


def test_a_horizon_counts_requests():
    env = gym.make(ID)
    model, rng = RevenueModel(env), np.random.default_rng(0)
    for horizon, requests in ((0, 0), (7, 7), (500, 199), (None, 199)):
        model.observe(*env.reset(seed=0))
        assert model.sample(rng, horizon).sum() == requests


@pytest.mark.parametrize(
    "name",
    [
        "decision-rule:rounding=round",
        "decision-rule:pieces=1000,periods=1000",
        "rlp:samples=0",
        "lagrangian:resolves=-1",
    ],
)
def test_impossible_options_are_named(name):
    with pytest.raises(ValueError, match=name.split(":")[1].split("=")[0]):
        chancegym.make_agent(name, gym.make(ID))


@given(options=OPTIONS, seed=st.integers(0, 99))
def test_every_agent_and_bound_copes_with_extreme_problems(options, seed):
    env = gym.make(ID, **options)
    for name in AGENTS:
        steps = play(env, chancegym.make_agent(name, env), seed, limit=40)
        assert not any(step.info["repair"] or step.info["cost"] for step in steps)
        assert total_reward(steps) <= chancegym.bound(env) * (1 + 1e-9)
    assert chancegym.bound(env, method="lagrangian", iterations=3) >= 0


@pytest.mark.parametrize("name", ["consensus", "expectation"])
@pytest.mark.parametrize("scenario", [[1, 2], [-1] * 24, [np.nan] * 24, 3])
def test_a_wrong_sampler_is_refused(name, scenario):
    env = gym.make(ID, n_slots=10)
    with pytest.raises(ValueError, match="a sampler returned"):
        play(env, chancegym.make_agent(name, env, sampler=lambda *_: scenario), seed=0)
