"""Observations by name."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info, Observation
from chancegym.wrappers.base import AnyEnv, Step, Wrapper, own_layout


class DictObservation(Wrapper):
    """Turn the flat observation into a dict of its fields.

    Each field of `env.unwrapped.layout` is a float32 array of its own shape. A single number has
    shape (1,), and an empty field is left out.

    Args:
        env: A single environment of the suite, with its flat observation.

    Raises:
        OptionError: If `env` is a vector environment, or its observation is not the flat one.
    """

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        self._layout = own_layout(env, "DictObservation", same_values=False)
        lows, highs = map(self._by_name, self._layout.limits())
        self.observation_space = gym.spaces.Dict(
            [(name, gym.spaces.Box(lows[name], highs[name], dtype=np.float32)) for name in lows]
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._by_name(obs), info

    def step(self, action: Any) -> Step:
        obs, reward, terminated, truncated, info = self.env.step(action)
        return self._by_name(obs), reward, terminated, truncated, info

    def _by_name(self, obs: Observation) -> dict[str, Observation]:
        parts = self._layout.split(obs).items()
        return {name: np.atleast_1d(part) for name, part in parts if part.size}
