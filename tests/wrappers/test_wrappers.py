import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from chancegym.wrappers import (
    ChancePenalty,
    DictObservation,
    PriceShaping,
    SafetyGymnasiumStep,
    Shield,
)
from tests.contract.suite import IDS
from tests.rollouts import play, play_randomly, total_reward


def three_requests():
    rows = pd.DataFrame({"request": [1, 2, 3], "revenue": [2, 2, 2], "cpu_mean": [4, 4, 4]})
    return gym.make("ChanceRAP-v0", data=rows, capacity=6)


def accept_all(env):
    return play(env, lambda *_: 1, seed=0)[1:]


def test_chance_penalty_subtracts_the_weighted_cost():
    steps = accept_all(ChancePenalty(three_requests(), weight=3))
    assert [step.reward for step in steps] == pytest.approx([2, 2 - 1, 2 - 2])
    assert [step.info["raw_reward"] for step in steps] == [2, 2, 2]


def test_price_shaping_charges_use_above_pace_and_settles_at_the_end():
    # Each request uses twice its share, and the unit of revenue is 2.
    steps = accept_all(PriceShaping(three_requests(), price=0.25))
    assert [step.reward for step in steps] == pytest.approx([1.5, 1.5, 3])


@pytest.mark.parametrize("gamma", [1, 0.9])
def test_price_shaping_leaves_every_policys_return_unchanged(gamma):
    env = PriceShaping(gym.make("ChanceRAP-v0", n_requests=50), price=0.3, gamma=gamma)
    for seed in range(3):
        steps, discount = play_randomly(env, seed, seed)[1:], gamma ** np.arange(50)
        raw = discount @ [step.info["raw_reward"] for step in steps]
        assert discount @ [step.reward for step in steps] == pytest.approx(raw)


def test_the_shield_rejects_what_would_not_fit():
    env = Shield(three_requests())
    steps = accept_all(env)
    assert [step.info["shielded"] for step in steps] == [False, True, True]
    assert (total_reward(steps), steps[-1].info["chance_penalty"]) == (2, 0)
    env.reset()
    with pytest.raises(ValueError, match="action"):
        env.step(-1)


@pytest.mark.parametrize("env_id", IDS)
def test_dict_observations_hold_the_flat_ones(env_id):
    env = DictObservation(gym.make(env_id))
    named, flat = (play_randomly(each, seed=0, limit=3)[-1].obs for each in (env, env.unwrapped))
    assert named in env.observation_space
    assert np.array_equal(gym.spaces.flatten(env.observation_space, named), flat)


def test_the_six_value_step_has_the_cost_third():
    env = SafetyGymnasiumStep(three_requests())
    env.reset(seed=0)
    env.step(1)
    assert env.step(1)[1:5] == pytest.approx((2, 1 / 3, False, False))


def test_a_spec_makes_the_wrappers_again():
    env = ChancePenalty(PriceShaping(gym.make("ChanceRAP-v0", n_requests=20), price=0.2), weight=5)
    again = gym.make(env.spec)
    assert [s.reward for s in accept_all(again)] == [s.reward for s in accept_all(env)]


def test_wrappers_refuse_what_they_cannot_wrap():
    for wrapper, env, message in [
        (PriceShaping, gym.make("Inventory-v0"), "ChanceRAP"),
        (PriceShaping, DictObservation(three_requests()), "flat observations"),
        (Shield, gym.make("Pendulum-v1"), "Discrete"),
        (Shield, DictObservation(gym.make("Inventory-v0")), "flat observations"),
        (DictObservation, gym.make_vec("ChanceRAP-v0", 2), "single environment"),
    ]:
        with pytest.raises(ValueError, match=message):
            wrapper(env)
