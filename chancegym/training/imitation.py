"""Behaviour cloning: start a policy from what a teacher does."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch

from chancegym.baselines.factory import make_agent
from chancegym.core.rng import FIRST_TRAINING_SEED
from chancegym.training.plan import Plan

_EPOCHS, _BATCH, _LEARNING_RATE = 8, 256, 1e-2
# A network's structure may rule an action out by a score this far below the best.
_RULED_OUT = 20.0
_MOST_NUMBERS = 100_000_000


def imitate(policy: Any, env: gym.Env[Any, Any], plan: Plan) -> None:
    """Fit the actor to the discrete choices of the recipe's teacher."""
    obs, masks, actions = (torch.as_tensor(np.array(part)) for part in _watch(env, plan))
    if not len(obs):
        return
    heads = policy.mlp_extractor
    with torch.no_grad():
        first = torch.cat([heads.forward_actor(part) for part in obs.split(_BATCH)])
    lag = first.masked_fill(~masks, -torch.inf).amax(1) - first[torch.arange(len(obs)), actions]
    (learnable,) = torch.where(lag < _RULED_OUT)
    optimizer = torch.optim.Adam(heads.actor.parameters())
    for epoch in range(_EPOCHS):
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1.0 - epoch / _EPOCHS)
        for batch in learnable[torch.randperm(len(learnable))].split(_BATCH):
            scores = heads.forward_actor(obs[batch]).masked_fill(~masks[batch], -torch.inf)
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(scores, actions[batch]).backward()
            optimizer.step()


def _watch(env: gym.Env[Any, Any], plan: Plan) -> tuple[list[Any], list[Any], list[Any]]:
    """Return the observation, mask and action of each step at which the teacher had a choice."""
    teacher = make_agent(plan.recipe.teacher, env)
    seen: tuple[list[Any], list[Any], list[Any]] = [], [], []
    seed, over = FIRST_TRAINING_SEED + plan.round_seed(0), True
    size = gym.spaces.flatdim(env.observation_space)
    for _ in range(min(plan.recipe.lessons, _MOST_NUMBERS // size)):
        if over:
            obs, info = env.reset(seed=seed)
            teacher.reset(seed=seed)
            seed += 1
        action, mask = teacher.act(obs, info), info["action_mask"]
        if mask[action] and mask.sum() > 1:
            for part, value in zip(seen, (obs, mask, action), strict=True):
                part.append(value)
        obs, _, terminated, truncated, info = env.step(action)
        over = terminated or truncated
    return seen
