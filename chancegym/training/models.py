"""The Stable-Baselines3 model of a training run."""

import math
from typing import Any

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from chancegym.baselines.learned.policies import MaskablePolicy, Policy
from chancegym.baselines.learned.policy_network import PolicyNetwork, stored_name
from chancegym.training.config import TrainingConfig
from chancegym.training.normalization import NormalizationStatistics
from chancegym.training.schedule import Schedule

_MIN_BATCHES = 4
_REPLAY_NUMBERS = 20_000_000
_WARM_UP = 2000
# A policy that is sure of a costly action never tries the other, whatever the multiplier.
_UNMASKED_ENTROPY = 0.05


def uses_mask(config: TrainingConfig, actions: gym.Space[Any]) -> bool:
    """Return whether training masks actions. Unshielded Lagrangian PPO has its multiplier."""
    return (config.algo == "ppo" or config.shield) and isinstance(actions, gym.spaces.Discrete)


def make_model(
    config: TrainingConfig,
    schedule: Schedule,
    env: VecEnv,
    network: PolicyNetwork,
    statistics: NormalizationStatistics,
) -> Any:
    """Return an untrained model."""
    recipe = config.recipe
    shared = {
        "learning_rate": recipe.learning_rate,
        "gamma": recipe.gamma,
        "seed": config.round_seed(0),
        "device": "cpu",
    }
    if config.algo == "sac":
        room = _REPLAY_NUMBERS // statistics.observations.shape[1]
        return SAC(
            "MlpPolicy",
            env,
            buffer_size=max(min(schedule.steps, room), schedule.num_envs),
            learning_starts=min(_WARM_UP, schedule.steps // 2),
            batch_size=recipe.batch,
            ent_coef="auto_0.1",
            tau=0.02,
            policy_kwargs={"net_arch": list(recipe.hidden)},
            **shared,
        )

    policy_kwargs: dict[str, Any] = {
        "network": stored_name(recipe.network),
        "constants": network.constants(),
        "hidden": recipe.hidden,
    }
    if isinstance(env.action_space, gym.spaces.Box):
        half_span = float((env.action_space.high - env.action_space.low).mean()) / 2 or 1.0
        policy_kwargs["log_std_init"] = math.log(recipe.noise * half_span)
    samples = schedule.rollout * schedule.num_envs
    # Equal minibatches, since a last small one would take a full step on little evidence.
    batches = max(round(samples / recipe.batch), _MIN_BATCHES)
    batch = next(
        size for size in range(max(samples // batches, 2), samples + 1) if not samples % size
    )
    masked = uses_mask(config, env.action_space)
    discrete = isinstance(env.action_space, gym.spaces.Discrete)
    model = (MaskablePPO if masked else PPO)(
        MaskablePolicy if masked else Policy,
        env,
        n_steps=schedule.rollout,
        batch_size=batch,
        n_epochs=recipe.epochs,
        gae_lambda=recipe.gae_lambda,
        ent_coef=max(recipe.entropy, _UNMASKED_ENTROPY if discrete and not masked else 0.0),
        policy_kwargs=policy_kwargs,
        **shared,
    )
    model.policy.mlp_extractor.standardize(statistics.observations)
    return model
