"""Copies that are at different points of their episodes."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from chancegym.core.arrays import Info, Observation
from chancegym.training.trials import Choose


class Staggered(VectorWrapper):
    """A reset plays ahead with `choose`, restarting one copy after another.

    Copies in step show a short rollout only one part of the episode, and the critic then forgets
    the rest. This is for native vector environments, whose resets report on every copy.
    """

    choose: Choose

    def __init__(self, env: VectorEnv, length: int) -> None:
        super().__init__(env)
        self._length = length
        self._starts = np.arange(env.num_envs) * length // env.num_envs

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Observation, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        for time in range(1, 1 if options else self._length):
            obs, _, terminated, truncated, info = self.env.step(self.choose(obs, info))
            restart = (self._starts == time) | terminated | truncated
            if restart.any():
                obs, info = self.env.reset(options={"reset_mask": restart})
        return obs, info
