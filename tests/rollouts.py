"""Ways to play an episode that many tests share."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np


class Step(NamedTuple):
    action: Any
    obs: np.ndarray
    reward: float
    terminated: bool
    info: dict


def any_action(space, info, rng, masked=False):
    """A random action from raw doubles, which NumPy keeps the same across versions."""
    if isinstance(space, gym.spaces.Box):
        return (2 * rng.random(space.shape) - 1).astype(np.float32)
    choices = np.flatnonzero(info["action_mask"]) if masked else np.arange(space.n)
    return int(choices[int(rng.random() * len(choices))])


def play(env, policy, seed, limit=None):
    """Return the reset and each step of an episode. `policy` is an agent or a function."""
    obs, info = env.reset(seed=seed)
    if hasattr(policy, "act"):
        policy.reset(seed=seed)
        policy = policy.act
    steps = [Step(None, obs, 0.0, False, info)]
    while not steps[-1].terminated and (limit is None or len(steps) <= limit):
        action = policy(obs, info)
        obs, reward, terminated, truncated, info = env.step(action)
        assert truncated is False
        steps.append(Step(action, obs, reward, terminated, info))
    return steps


def play_randomly(env, seed, action_seed=0, masked=False, limit=None):
    rng = np.random.default_rng(action_seed)
    return play(env, lambda _, info: any_action(env.action_space, info, rng, masked), seed, limit)


def total_reward(steps):
    return sum(step.reward for step in steps)


def assert_same_steps(first, second):
    assert len(first) == len(second)
    for one, other in zip(first, second, strict=True):
        assert (one.reward, one.terminated) == (other.reward, other.terminated)
        assert np.array_equal(one.obs, other.obs)
        assert one.info.keys() == other.info.keys()
        for key, value in one.info.items():
            assert np.array_equal(value, other.info[key]), key


def assert_keeps_contract(env, steps):
    """What must hold of every step of every environment."""
    n_constraints = len(steps[0].info["violation"])
    for step in steps:
        info = step.info
        assert step.obs.dtype == np.float32
        assert step.obs in env.observation_space
        assert type(step.reward) is float
        assert np.isfinite(step.reward)
        assert type(step.terminated) is bool
        assert type(info["cost"]) is np.float64
        assert 0 <= info["cost"] < np.inf
        assert type(info["chance_penalty"]) is np.float64
        assert 0 <= info["chance_penalty"] <= 1
        assert info["satisfaction_prob"].shape == info["violation"].shape == (n_constraints,)
        assert ((info["satisfaction_prob"] >= 0) & (info["satisfaction_prob"] <= 1)).all()
        assert (info["violation"] >= 0).all()
        if not n_constraints:
            assert info["chance_penalty"] == 0
        if isinstance(env.action_space, gym.spaces.Discrete):
            assert info["action_mask"].dtype == bool
            assert info["action_mask"].shape == (env.action_space.n,)
            assert info["action_mask"].any()
        assert np.all(np.asarray(info.get("repair", 0)) >= 0)
