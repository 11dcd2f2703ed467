"""PPO's rollout collection through SB3VecEnv, against DummyVecEnv with as many environments."""

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from benchmarks.harness import Work, race
from chancegym.wrappers import SB3VecEnv

NUM_ENVS, STEPS = 128, 64


def collecting(algorithm: type, envs: VecEnv) -> Work:
    """Return a call that fills the rollout buffer once, the policy's forward passes included."""
    model = algorithm("MlpPolicy", envs, n_steps=STEPS, seed=0, device="cpu")
    model.set_logger(Logger(None, []))
    _, callback = model._setup_learn(STEPS * NUM_ENVS)
    return lambda: model.collect_rollouts(envs, callback, model.rollout_buffer, STEPS)


def main() -> None:
    torch.set_num_threads(1)
    for algorithm, env_id in (
        (PPO, "ChanceRAP-v0"),
        (MaskablePPO, "ChanceRAP-v0"),
        (PPO, "Inventory-v0"),
    ):
        peer = DummyVecEnv([lambda env_id=env_id: gym.make(env_id)] * NUM_ENVS)
        for info_keys in (None, []):
            ours = SB3VecEnv(gym.make_vec(env_id, NUM_ENVS), info_keys=info_keys)
            race(
                f"{algorithm.__name__} on {NUM_ENVS} environments of {env_id}, {info_keys=}",
                collecting(algorithm, ours),
                collecting(algorithm, peer),
                3,
                rounds=15,
                units=STEPS * NUM_ENVS,
            )


if __name__ == "__main__":
    main()
