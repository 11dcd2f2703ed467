"""Behaviour cloning: start a policy from an expert's actions."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch

from chancegym.baselines.factory import make_agent
from chancegym.core.rng import FIRST_TRAINING_SEED
from chancegym.training.config import TrainingConfig

_EPOCHS, _BATCH, _LEARNING_RATE = 8, 256, 1e-2
# An action whose untrained score is this far below the best is ruled out by the network's
# structure, and is not cloned.
_RULED_OUT = 20.0
_MAX_NUMBERS = 100_000_000


def clone_expert(policy: Any, env: gym.Env[Any, Any], config: TrainingConfig) -> None:
    """Fit the actor to the discrete choices of the recipe's expert."""
    obs, masks, actions = (torch.as_tensor(np.array(part)) for part in _demonstrations(env, config))
    if not len(obs):
        return
    actor_critic = policy.mlp_extractor
    with torch.no_grad():
        untrained = torch.cat([actor_critic.forward_actor(part) for part in obs.split(_BATCH)])
    lag = (
        untrained.masked_fill(~masks, -torch.inf).amax(1)
        - untrained[torch.arange(len(obs)), actions]
    )
    (learnable,) = torch.where(lag < _RULED_OUT)
    optimizer = torch.optim.Adam(actor_critic.actor.parameters())
    for epoch in range(_EPOCHS):
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1.0 - epoch / _EPOCHS)
        for batch in learnable[torch.randperm(len(learnable))].split(_BATCH):
            scores = actor_critic.forward_actor(obs[batch]).masked_fill(~masks[batch], -torch.inf)
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(scores, actions[batch]).backward()
            optimizer.step()


def _demonstrations(
    env: gym.Env[Any, Any], config: TrainingConfig
) -> tuple[list[Any], list[Any], list[Any]]:
    """Return the observation, mask and action of each step at which the expert had a choice."""
    expert = make_agent(config.recipe.expert, env)
    seen: tuple[list[Any], list[Any], list[Any]] = [], [], []
    seed, ended = FIRST_TRAINING_SEED + config.round_seed(0), True
    size = gym.spaces.flatdim(env.observation_space)
    for _ in range(min(config.recipe.cloning_steps, _MAX_NUMBERS // size)):
        if ended:
            obs, info = env.reset(seed=seed)
            expert.reset(seed=seed)
            seed += 1
        action, mask = expert.act(obs, info), info["action_mask"]
        if mask[action] and mask.sum() > 1:
            for part, value in zip(seen, (obs, mask, action), strict=True):
                part.append(value)
        obs, _, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
    return seen
