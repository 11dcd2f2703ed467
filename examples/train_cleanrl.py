"""Masked PPO in one file, in the style of CleanRL: python examples/train_cleanrl.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import chancegym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
num_envs, num_steps, gae_lambda, clip = 128, 32, 0.9, 0.2
options = {"n_requests": 20}
torch.manual_seed(0)

# With "SameStep", no step is spent on a reset, and `final_info` has the info of an episode's end.
envs = gym.make_vec("ChanceRAP-v0", num_envs, autoreset_mode="SameStep", **options)
size, n_actions = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
actor = nn.Sequential(nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, n_actions))
critic = nn.Sequential(nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, 1), nn.Flatten(0))
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 3e-3)


def policy(obs: torch.Tensor, masks: torch.Tensor) -> Categorical:
    return Categorical(logits=actor(obs).masked_fill(~masks, -torch.inf))


next_obs, info = envs.reset(seed=2**62)  # `compare` plays only seeds below this
for iteration in range(max(steps // (num_envs * num_steps), 1)):
    rollout, outcomes = [], []
    with torch.no_grad():
        for _ in range(num_steps):
            obs, masks = torch.tensor(next_obs), torch.tensor(info["action_mask"])
            actions = (distribution := policy(obs, masks)).sample()
            next_obs, rewards, terminated, _, info = envs.step(actions.numpy())
            rollout.append((obs, masks, actions, distribution.log_prob(actions), critic(obs)))
            outcomes.append((torch.tensor(rewards).float(), torch.tensor(~terminated)))
            if "final_info" in info and iteration % 20 == 0:
                overruns = info["final_info"]["overrun"][info["_final_info"]]
                print(f"iteration {iteration}: {overruns.mean():.1%} of the resources overran")
        # Generalized advantage estimation. The horizon is finite, so nothing is discounted.
        backwards, advantage, next_value = [], 0.0, critic(torch.tensor(next_obs))
        for (*_, value), (reward, goes_on) in zip(rollout[::-1], outcomes[::-1], strict=True):
            advantage = reward - value + goes_on * (next_value + gae_lambda * advantage)
            backwards.append(advantage)
            next_value = value
    obs, masks, actions, log_probs, values = map(torch.cat, zip(*rollout, strict=True))
    advantages = torch.cat(backwards[::-1])
    returns, advantages = values + advantages, (advantages - advantages.mean()) / advantages.std()
    for _ in range(2):
        for rows in torch.randperm(len(obs)).chunk(8):
            ratio = (policy(obs[rows], masks[rows]).log_prob(actions[rows]) - log_probs[rows]).exp()
            gain = advantages[rows]
            objective = torch.minimum(ratio * gain, ratio.clamp(1 - clip, 1 + clip) * gain)
            error = critic(obs[rows]) - returns[rows]
            optimizer.zero_grad()
            (error.square() - objective).mean().backward()
            optimizer.step()

# The actor scores each action, and `compare` takes the best that the mask allows.
agents = {"mine": chancegym.batch_policy(actor), "random": "random", "greedy": "greedy"}
print(chancegym.compare("ChanceRAP-v0", agents, env_kwargs=options))
