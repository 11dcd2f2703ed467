import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import chancegym
from tests.rollouts import assert_keeps_contract, play, play_randomly, total_reward

ID = "NetworkRevenue-v0"


def accept_all(obs, info):
    return 1


def one_leg(seats, demand, **options):
    products = pd.DataFrame({"product": ["p"], "legs": ["a"], "fare": [10], "demand": [demand]})
    return gym.make(ID, data=products, capacity={"a": seats}, **options)


def test_accepting_everything_sells_first_come_first_served():
    env = gym.make(ID)
    steps = play(env, accept_all, seed=0)
    problem, requests = env.unwrapped.problem, env.unwrapped.hindsight()
    seats = problem.capacity.copy()
    for before, step, product in zip(steps[:-1], steps[1:], requests.products, strict=True):
        fields = env.unwrapped.layout.split(before.obs)
        assert fields["product"].argmax() == product
        assert fields["legs"].tolist() == problem.uses[:, product].tolist()
        assert fields["seats_left"] == pytest.approx(seats / problem.capacity)
        fits = (seats >= problem.uses[:, product]).all()
        assert before.info["action_mask"].tolist() == [True, fits]
        assert step.reward == problem.fares[product] * fits
        assert (step.info["repair"], step.info["cost"]) == (not fits, 0)
        seats -= problem.uses[:, product] * fits
    assert seats.min() == 0
    assert steps[-1].info["violation"].size == 0


@pytest.mark.parametrize("preset", ["small", "hub"])
def test_requests_do_not_depend_on_the_actions(preset):
    env = gym.make(ID, preset=preset, n_spokes=2)
    layout = env.unwrapped.layout
    for one, other in zip(play(env, accept_all, 3), play_randomly(env, 3), strict=True):
        for name in ("remaining", "product"):
            assert np.array_equal(one.obs[layout[name]], other.obs[layout[name]])


def test_pressure_weighs_the_demand_left_against_the_seats_left():
    env = one_leg(seats=10, demand=30)
    fields = env.unwrapped.layout.split(env.reset(seed=0)[0])
    left = 30 * fields["remaining"]
    assert fields["pressure"][0] == fields["bottleneck"] == pytest.approx(left / (left + 10))


def test_overbooking_follows_the_exact_binomial():
    steps = play(one_leg(20, 60, show_up=0.8, confidence=0.9), accept_all, seed=0)
    fits = stats.binom.cdf(20, np.arange(len(steps) + 1), 0.8)
    limit = np.flatnonzero(fits >= 0.9).max()
    assert 20 < limit < len(steps) - 10
    for sold, step in enumerate(steps[:-1]):
        assert step.info["satisfaction_prob"][0] == pytest.approx(fits[sold], abs=1e-12)
        assert step.info["chance_penalty"] == pytest.approx(max(0.9 - fits[sold], 0))
        assert step.info["violation"][0] == max(sold - limit, 0)
        assert step.info["cost"] == (sold > limit)
        assert step.info["action_mask"][1] == (sold < limit)
    assert total_reward(steps) == 10 * (len(steps) - 1)


def test_a_probability_equal_to_the_confidence_is_allowed():
    # Two bookings on one seat fit unless both turn up: 1 - 0.1 * 0.1.
    env = one_leg(1, 20, show_up=0.1, confidence=0.99)
    steps = play(env, lambda obs, info: int(info["action_mask"][1]), seed=0)
    assert (total_reward(steps), steps[-1].info["chance_penalty"]) == (20, 0)


def test_an_episode_without_requests_has_one_empty_step():
    env = one_leg(5, 0)
    first, last = play(env, accept_all, seed=0)
    assert first.info["action_mask"].tolist() == [True, False]
    assert (last.reward, last.info["repair"], chancegym.bound(env)) == (0, 1, 0)


def test_the_small_preset_has_the_load_and_fare_ratio_asked_for():
    problem = gym.make(ID, n_spokes=4, n_slots=5000, load=1.6, fare_ratio=8).unwrapped.problem
    assert problem.uses.shape == (8, 40)
    assert problem.demand.rates.sum(axis=1) == pytest.approx(1)
    demand = problem.uses @ problem.demand.rates.sum(axis=0)
    assert demand / problem.capacity == pytest.approx(1.6, rel=0.005)
    assert problem.fares[1::2] == pytest.approx(8 * problem.fares[::2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": 10.5}, "whole numbers"),
        ({"capacity": {"1-0": 3}}, "exactly these names"),
        ({"capacity": 10, "load": 2}, "either load or capacity"),
        ({"show_up": 0}, "show_up=0"),
        ({"show_up": 0.01, "capacity": 10**6}, "must be higher"),
        ({"confidence": 1}, "confidence=1"),
        ({"intensity_periods": 2}, "hidden intensities"),
        ({"preset": "hub", "n_slots": 9}, "only to preset"),
        ({"n_spokes": 50, "n_slots": 10**6}, "n_slots=1000000"),
        ({"data": "x.csv", "preset": "hub"}, "data= gives the network"),
    ],
)
def test_impossible_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)


@given(
    network=st.sampled_from([{"n_slots": 1}, {"n_slots": 40}, {"preset": "hub"}]),
    capacity=st.sampled_from([0, 1, 5, 1000]),
    show_up=st.sampled_from([1.0, 0.9, 0.3]),
    masked=st.booleans(),
    seed=st.integers(0, 99),
)
def test_random_play_keeps_the_contract(network, capacity, show_up, masked, seed):
    env = gym.make(ID, n_spokes=1, capacity=capacity, show_up=show_up, **network)
    steps = play_randomly(env, seed, masked=masked)
    assert_keeps_contract(env, steps)
    assert sum(step.info["cost"] for step in steps) == steps[-1].info["violation"].sum()
    if masked or show_up == 1:
        assert steps[-1].info["chance_penalty"] == 0
        assert total_reward(steps) <= chancegym.bound(env) + 1e-6
