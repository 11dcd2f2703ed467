"""The Stable-Baselines3 model that a plan calls for."""

import math
from typing import Any

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from chancegym.baselines.learned.network import Network
from chancegym.baselines.learned.policies import MaskablePolicy, Policy
from chancegym.training.plan import Plan, Schedule
from chancegym.training.trials import Survey

_FEWEST_BATCHES = 4
_REPLAY_NUMBERS = 20_000_000
_WARM_UP = 2000
# A policy that is sure of a costly action never tries the other, whatever the multiplier.
_UNMASKED_ENTROPY = 0.05


def uses_mask(plan: Plan, actions: gym.Space[Any]) -> bool:
    """Whether the learner keeps to the mask. The Lagrangian one has only its multiplier."""
    return plan.algo == "ppo" and isinstance(actions, gym.spaces.Discrete)


def make_model(
    plan: Plan, schedule: Schedule, env: VecEnv, network: Network, survey: Survey
) -> Any:
    """Return an untrained model."""
    recipe = plan.recipe
    shared = {
        "learning_rate": recipe.learning_rate,
        "gamma": recipe.gamma,
        "seed": plan.round_seed(0),
        "device": "cpu",
    }
    if plan.algo == "sac":
        room = _REPLAY_NUMBERS // survey.observations.shape[1]
        return SAC(
            "MlpPolicy",
            env,
            buffer_size=max(min(schedule.steps, room), schedule.copies),
            learning_starts=min(_WARM_UP, schedule.steps // 2),
            batch_size=recipe.batch,
            ent_coef="auto_0.1",
            tau=0.02,
            policy_kwargs={"net_arch": list(recipe.hidden)},
            **shared,
        )

    structure: dict[str, Any] = {"network": network, "hidden": recipe.hidden}
    if isinstance(env.action_space, gym.spaces.Box):
        half_span = float((env.action_space.high - env.action_space.low).mean()) / 2 or 1.0
        structure["log_std_init"] = math.log(recipe.noise * half_span)
    samples = schedule.rollout * schedule.copies
    # Equal minibatches, since a last small one would take a full step on little evidence.
    batches = max(round(samples / recipe.batch), _FEWEST_BATCHES)
    batch = next(
        size for size in range(max(samples // batches, 2), samples + 1) if not samples % size
    )
    masked = uses_mask(plan, env.action_space)
    discrete = isinstance(env.action_space, gym.spaces.Discrete)
    model = (MaskablePPO if masked else PPO)(
        MaskablePolicy if masked else Policy,
        env,
        n_steps=schedule.rollout,
        batch_size=batch,
        n_epochs=recipe.epochs,
        gae_lambda=recipe.gae_lambda,
        ent_coef=max(recipe.entropy, _UNMASKED_ENTROPY if discrete and not masked else 0.0),
        policy_kwargs=structure,
        **shared,
    )
    model.policy.mlp_extractor.standardize(survey.observations)
    return model
