"""The scales of an environment's observations and rewards, measured under random actions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.baselines.learned.policy_network import PolicyNetwork
from chancegym.baselines.learned.recipe import Shaping
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.registry import Family
from chancegym.training.record import Score
from chancegym.training.validation import (
    BatchPolicy,
    Transition,
    score_rollout,
    validation_rollout,
)

# The sample of observations is thinned to about this many numbers.
_MAX_SAMPLE_SIZE = 4_000_000


@dataclass(frozen=True)
class NormalizationStatistics:
    """What a random policy met in an episode of each environment of a batch.

    Attributes:
        score: Its score, without shaping.
        episode_length: The steps of the longest episode.
        observations: A sample, of shape (n, observation size).
        reward_mean: The mean shaped reward of a step.
        reward_std: Its standard deviation; never 0.
    """

    score: Score
    episode_length: int
    observations: Observation
    reward_mean: float
    reward_std: float


def measure_statistics(
    envs: VectorEnv, network: PolicyNetwork, family: Family, masked: bool, shaping: Shaping | None
) -> NormalizationStatistics:
    """Run an episode of each environment with random actions, within the mask if `masked`."""
    rewards: list[Floats] = []
    sample: list[Observation] = []

    def sampled_rollout() -> Iterator[Transition]:
        stride = 1
        for time, step in enumerate(validation_rollout(envs, _random(envs, network, masked))):
            yield step
            reward = step.reward
            if shaping:
                reward = reward + shaping(step.obs, step.next_obs, step.terminated)
            rewards.append(reward[step.active])
            if time % stride == 0:
                sample.append(step.obs[step.active].reshape(step.active.sum(), -1))
            if len(sample) > 1 and len(sample) * step.obs.size > _MAX_SAMPLE_SIZE:
                del sample[1::2]
                stride *= 2

    score = score_rollout(sampled_rollout(), family)
    flat = np.concatenate(rewards)
    mean, observations = float(flat.mean()), np.concatenate(sample).astype(np.float32)
    std = float(flat.std()) or abs(mean) or 1.0
    return NormalizationStatistics(score, len(rewards), observations, mean, std)


def _random(envs: VectorEnv, network: PolicyNetwork, masked: bool) -> BatchPolicy:
    rng, space = np.random.default_rng(0), envs.single_action_space

    def policy(obs: Observation, info: Info) -> Any:
        if isinstance(space, gym.spaces.Box):
            return rng.uniform(space.low, space.high, (len(obs), *space.shape)).astype(space.dtype)
        draws = rng.random((len(obs), space.n))  # type: ignore[attr-defined]
        allowed = info.get("action_mask", True) if masked else True
        return np.where(allowed, draws + network.exploration_bias(obs), -np.inf).argmax(axis=1)

    return policy
