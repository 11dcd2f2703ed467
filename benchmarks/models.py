"""A Stable-Baselines3 model in `compare`, in batches against one step at a time, by CPU time."""

import statistics
import time
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import chancegym
from benchmarks.harness import report

ROUNDS, TARGET = 3, 20


class OneByOne:
    """The same agent without its batched methods."""

    def __init__(self, agent: chancegym.Agent) -> None:
        self.reset, self.act = agent.reset, agent.act


def compared(env_id: str, agent: Any, episodes: int) -> tuple[float, Any]:
    """Return the CPU time of a comparison without the bound, and the episodes' rewards."""
    began = time.process_time()
    result = chancegym.compare(env_id, {"model": agent}, episodes=episodes, bound=False)
    return time.process_time() - began, result.episodes["reward"].to_numpy()


def main() -> None:
    torch.set_num_threads(1)
    for algorithm, env_id in (
        (PPO, "ChanceRAP-v0"),
        (MaskablePPO, "ChanceRAP-v0"),
        (PPO, "Inventory-v0"),
    ):
        env = gym.make(env_id)
        model = algorithm("MlpPolicy", env, seed=0, device="cpu")
        peer = OneByOne(chancegym.make_agent(model, env))
        compared(env_id, model, 2), compared(env_id, peer, 2)
        for episodes in (20, 100):
            runs = [compared(env_id, model, episodes) for _ in range(ROUNDS)]
            theirs, expected = compared(env_id, peer, episodes)
            ratio = theirs / statistics.median(seconds for seconds, _ in runs)
            error = np.max(np.abs(runs[0][1] / expected - 1))
            measured = f"{ratio:.3g}× (against {theirs:.3g} s); rewards differ by {error:.1g}"
            what = f"{algorithm.__name__} on {episodes} episodes of {env_id}"
            report(what, measured, f"{TARGET}×", ratio >= TARGET)


if __name__ == "__main__":
    main()
