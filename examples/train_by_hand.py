"""REINFORCE in NumPy, on Gymnasium's vector wrappers: python examples/train_by_hand.py [ROUNDS]"""

import sys

import gymnasium as gym
import numpy as np
from gymnasium.wrappers.vector import NormalizeObservation, RecordEpisodeStatistics

import chancegym  # noqa: F401 (registers the ids)

rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 60
num_envs, horizon = 256, 20

envs = gym.make_vec("ChanceRAP-v0", num_envs, n_requests=horizon)
envs = NormalizeObservation(RecordEpisodeStatistics(envs))
weights = np.zeros((envs.single_observation_space.shape[0] + 1, envs.single_action_space.n))
rng = np.random.default_rng(0)

for round_ in range(rounds):
    # `compare` plays seeds below 2**62, so these episodes can never be the test.
    obs, info = envs.reset(seed=2**62 + round_ * num_envs)
    gradients = np.zeros((num_envs, *weights.shape))
    for _ in range(horizon):
        inputs = np.column_stack([obs, np.ones(num_envs)])
        scores = np.where(info["action_mask"], inputs @ weights, -np.inf)
        chances = np.exp(scores - scores.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        actions = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
        chances[np.arange(num_envs), actions] -= 1
        gradients -= inputs[:, :, None] * chances[:, None, :]
        obs, _, _, _, info = envs.step(actions)
    returns = info["episode"]["r"]
    weights += 0.3 * np.tensordot(returns - returns.mean(), gradients, 1) / num_envs
    if round_ % 10 == 0 or round_ == rounds - 1:
        print(f"round {round_}: mean return {returns.mean():.2f}")
