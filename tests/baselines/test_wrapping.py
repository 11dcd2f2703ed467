"""Wrappers that are named for an agent, and the suite's agents on wrapped environments."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as gw

import chancegym
from chancegym.wrappers import ChancePenalty, Shield
from tests.rollouts import play, total_reward

RAP, TIGHT = "ChanceRAP-v0", {"n_requests": 20, "capacity": 4}


def compared(agent):
    return chancegym.compare(RAP, {"a": agent}, episodes=2, env_kwargs=TIGHT, bound=False)


def rewards(agent):
    return compared(agent).episodes["reward"].tolist()


def by_hand(env, policy):
    return [total_reward(play(env, policy, seed)) for seed in range(2)]


def first(obs, info):
    return 1


def test_a_function_plays_behind_named_wrappers_and_is_scored_beneath_them():
    expected = by_hand(Shield(gym.make(RAP, **TIGHT)), first)
    assert expected != rewards(first)
    assert rewards(f"{__name__}:first:wrappers=Shield") == expected
    scaled = chancegym.with_wrappers(first, Shield, lambda env: gw.ClipReward(env, 0, 0.01))
    assert rewards(scaled) == expected


def test_a_batch_policy_takes_the_statistics_of_a_vector_environment():
    envs = gw.vector.NormalizeObservation(gym.make_vec(RAP, 8, **TIGHT))
    envs.reset(seed=0)
    for _ in range(15):
        envs.step(np.ones(8, int))

    def policy(obs, masks):
        return (obs.sum(axis=1) > 0).astype(int)

    def normalizing(obs, info):
        return int(((obs - envs.obs_rms.mean) / np.sqrt(envs.obs_rms.var + 1e-8)).sum() > 0)

    expected = by_hand(gym.make(RAP, **TIGHT), normalizing)
    assert rewards(chancegym.with_wrappers(policy, envs)) == expected != rewards(policy)


def test_a_wrapper_cannot_choose_or_shorten_the_episode():
    class Own(gym.Wrapper):
        def reset(self, seed=None):
            return self.env.reset(seed=99)

        def step(self, action):
            obs, reward, _, truncated, info = self.env.step(action)
            return obs, reward, True, truncated, info

    assert rewards(chancegym.with_wrappers(first, Own)) == rewards(first)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda env, action: (env.env.step(action), env.env.reset()), "reset the episode"),
        (lambda env, action: (None, 0.0, False, False, {}), "keep its actions"),
    ],
)
def test_a_wrapper_that_restarts_or_stalls_the_episode_fails_its_agent(step, message):
    with pytest.warns(RuntimeWarning, match=message):
        compared(chancegym.with_wrappers(first, type("Own", (gym.Wrapper,), {"step": step})))


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (gw.NormalizeObservation, "has no statistics"),
        (lambda env: Shield(gym.make(RAP)), "must return the environment that it gets"),
        (lambda env: None, "must return the environment that it gets"),
        ("Sheild", "cannot be imported"),
        (3, "give a function that wraps"),
    ],
)
def test_a_wrong_wrapper_is_refused(wrapper, message):
    with pytest.raises(ValueError, match=message):
        compared(chancegym.with_wrappers(first, wrapper))


def test_make_agent_does_not_drop_named_wrappers():
    with pytest.raises(ValueError, match="wrap the environment"):
        chancegym.make_agent(first, gym.make(RAP), wrappers=[Shield])


def test_a_class_keeps_its_own_option_of_that_name():
    class Own:
        def __init__(self, env, wrappers=None):
            self.wrappers = wrappers

    assert chancegym.make_agent(Own, gym.make(RAP), wrappers=3).wrappers == 3


@pytest.mark.parametrize("name", ["base-stock", "ppo"])
def test_the_suites_agents_warn_of_a_wrapper_that_changes_values(name):
    env = gym.make("Inventory-v0")
    for wrapped in (
        gw.NormalizeObservation(env),
        gw.TransformObservation(env, lambda obs: obs / 2, None),
        gw.RescaleAction(env, np.float32(0), np.float32(1)),
    ):
        with pytest.warns(RuntimeWarning, match=f"wrongly behind {type(wrapped).__name__}"):
            chancegym.make_agent(name, wrapped)
    with warnings.catch_warnings(action="error"):
        chancegym.make_agent(name, gw.FlattenObservation(ChancePenalty(Shield(env))))
        chancegym.make_agent("base-stock", gw.ClipAction(env))
        chancegym.make_agent("random", gw.NormalizeObservation(env))
