"""The contract under random options and actions."""

import importlib

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.contract.suite import IDS, family_name
from tests.rollouts import assert_keeps_contract, assert_same_steps, play_randomly


@pytest.mark.parametrize("env_id", IDS)
@given(data=st.data(), seed=st.integers(0, 2**70), masked=st.booleans())
def test_any_problem_keeps_the_contract_alone_and_in_copies(env_id, data, seed, masked):
    strategies = importlib.import_module(f"tests.contract.strategies.{family_name(env_id)}")
    options = data.draw(strategies.OPTIONS)
    env = gym.make(env_id, **options)
    steps = play_randomly(env, seed, seed, masked)
    assert_keeps_contract(env, steps)
    assert_same_steps(steps, play_randomly(env, seed, seed, masked))

    envs = gym.make_vec(env_id, 2, **options)
    obs, _ = envs.reset(seed=seed)
    assert np.array_equal(obs[0], steps[0].obs)
    for step in steps[1:]:
        obs, rewards, terminated, _, info = envs.step(np.array([step.action] * 2))
        assert np.array_equal(obs[0], step.obs)
        assert (rewards[0], terminated[0]) == (step.reward, step.terminated)
        assert all(np.array_equal(info[key][0], value) for key, value in step.info.items())
