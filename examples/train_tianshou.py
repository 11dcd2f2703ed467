"""Tianshou's DQN, with the mask in the observation: python examples/train_tianshou.py [STEPS]"""

import sys

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import chancegym
from chancegym.wrappers import MaskInObservation

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
num_envs, options = 16, {"n_requests": 20}
torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with the global generator)


def make_env() -> gym.Env:
    return MaskInObservation(gym.make("ChanceRAP-v0", **options))


env, envs = make_env(), DummyVectorEnv([make_env] * num_envs)
envs.seed(2**62)  # `compare` plays only seeds below this
network = Net(
    state_shape=env.observation_space["obs"].shape,
    action_shape=int(env.action_space.n),
    hidden_sizes=[64, 64],
)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.3)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=2e-3), gamma=0.9, target_update_freq=100)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            dqn, envs, VectorReplayBuffer(steps, num_envs), exploration_noise=True
        ),
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=10 * num_envs,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=128,
        show_progress=False,
    )
)


def mine(obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
    return policy(Batch(obs=Batch(obs=obs, mask=masks), info={})).act


agents = {"mine": chancegym.batch_policy(mine), "random": "random", "greedy": "greedy"}
print(chancegym.compare("ChanceRAP-v0", agents, env_kwargs=options))
