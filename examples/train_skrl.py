"""skrl's PPO, on continuous actions: python examples/train_skrl.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.resources.preprocessors.torch import RunningStandardScaler
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

import chancegym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
num_envs, rollout_steps = 64, 16
set_seed(1_000_000)  # it also seeds the episodes, and `compare` plays those from 0

env = wrap_env(gym.make_vec("Inventory-v0", num_envs, autoreset_mode="SameStep"))
spaces = {"observation_space": env.observation_space, "action_space": env.action_space}


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, outputs))


class Actor(GaussianMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **spaces)
        GaussianMixin.__init__(self)
        self.mean = mlp(self.num_observations, self.num_actions)
        self.log_std = nn.Parameter(torch.full((self.num_actions,), -1.0))

    def compute(self, inputs: dict, role: str) -> tuple:
        return self.mean(inputs["observations"]), {"log_std": self.log_std}


class Critic(DeterministicMixin, Model):
    def __init__(self) -> None:
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.estimate = mlp(self.num_observations, 1)

    def compute(self, inputs: dict, role: str) -> tuple:
        return self.estimate(inputs["observations"]), {}


actor = Actor()
ppo = PPO(
    models={"policy": actor, "value": Critic()},
    memory=RandomMemory(memory_size=rollout_steps, num_envs=num_envs),
    cfg={
        "rollouts": rollout_steps,
        "discount_factor": 0.9,
        "value_preprocessor": RunningStandardScaler,
        "value_preprocessor_kwargs": {"size": 1},
        "experiment": {"write_interval": 0, "checkpoint_interval": 0},
    },
    **spaces,
)
settings = {"timesteps": steps // num_envs, "headless": True, "close_environment_at_exit": False}
SequentialTrainer(env=env, agents=ppo, cfg=settings).train()

# Continuous actions have no mask. A * in the table says that an agent broke a chance constraint.
mine = chancegym.batch_policy(actor.mean)
agents = {"mine": mine, "random": "random", "base-stock": "base-stock"}
print(chancegym.compare("Inventory-v0", agents, episodes=20))
