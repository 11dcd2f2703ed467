"""Behaviour cloning from a Minari dataset: python examples/train_minari.py [STEPS]

`chancegym collect ChanceRAP-v0 --agents resolve` writes such a dataset too, and keeps it.
"""

import os
import sys
import tempfile
import warnings

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import nn

import chancegym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
horizon = 100
options = {"n_requests": horizon}
torch.manual_seed(0)
warnings.filterwarnings("ignore", "`.*` is set to None")  # Minari asks for an author and a link

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder
    env = minari.DataCollector(gym.make("ChanceRAP-v0", **options), record_infos=True)
    expert = chancegym.make_agent("opd-corrected:shield=true", env.unwrapped)
    for seed in range(2**62, 2**62 + steps // horizon):  # `compare` plays only seeds below these
        obs, info = env.reset(seed=seed)
        expert.reset(seed=seed)
        for _ in range(horizon):
            obs, *_, info = env.step(expert.act(obs, info))
    episodes = list(env.create_dataset("ChanceRAP/opd-v0"))
    env.close()

# An episode has one observation and one info more than it has actions.
observations = torch.tensor(np.concatenate([e.observations[:-1] for e in episodes]))
masks = torch.tensor(np.concatenate([e.infos["action_mask"][:-1] for e in episodes]))
actions = torch.tensor(np.concatenate([e.actions for e in episodes]))

size, n_actions = observations.shape[1], masks.shape[1]
network = nn.Sequential(nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, n_actions))
optimizer = torch.optim.Adam(network.parameters(), 3e-3)
for _ in range(30):
    for rows in torch.randperm(len(actions)).split(256):
        logits = network(observations[rows]).masked_fill(~masks[rows], -torch.inf)
        optimizer.zero_grad()
        nn.functional.cross_entropy(logits, actions[rows]).backward()
        optimizer.step()

# The network scores each action, and `compare` takes the best that the mask allows.
agents = {"mine": chancegym.batch_policy(network), "random": "random", "opd": "opd-corrected"}
print(chancegym.compare("ChanceRAP-v0", agents, env_kwargs=options))
