"""Parallel environments that are at different points of their episodes."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from chancegym.core.arrays import Info, Observation
from chancegym.training.validation import BatchPolicy


class Staggered(VectorWrapper):
    """On a reset, runs `policy` for an episode while restarting one environment after another.

    If all environments were at the same step, a short rollout would cover only one part of the
    episode, and the critic would forget the rest. This needs a native vector environment, whose
    partial resets return the info of every environment.
    """

    policy: BatchPolicy

    def __init__(self, env: VectorEnv, length: int) -> None:
        super().__init__(env)
        self._length = length
        self._starts = np.arange(env.num_envs) * length // env.num_envs

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Observation, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        for time in range(1, 1 if options else self._length):
            obs, _, terminated, truncated, info = self.env.step(self.policy(obs, info))
            restart = (self._starts == time) | terminated | truncated
            if restart.any():
                obs, info = self.env.reset(options={"reset_mask": restart})
        return obs, info
