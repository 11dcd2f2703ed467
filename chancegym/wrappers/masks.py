"""The action mask inside the observation, for libraries that do not read it from the info."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info
from chancegym.core.errors import OptionError
from chancegym.core.options import choice
from chancegym.wrappers.base import AnyEnv, Step, Wrapper

# For each library: its key for the observation, its key for the mask, and the mask's type.
_STYLES: dict[str, tuple[str, str, Any]] = {
    "tianshou": ("obs", "mask", np.bool_),
    "rllib": ("observations", "action_mask", np.float32),
}


class MaskInObservation(Wrapper):
    """Make the observation a dict of the environment's own and the action mask.

    Args:
        env: A single environment with `Discrete` actions and `info["action_mask"]`.
        style: "tianshou" gives the keys `obs` and `mask`, which is boolean. "rllib" gives
            `observations` and `action_mask`, which is float32.

    Raises:
        OptionError: If `style` is neither, or the actions are not `Discrete`.
    """

    def __init__(self, env: AnyEnv, style: str = "tianshou") -> None:
        super().__init__(env, style=style)
        self._obs_key, self._mask_key, self._dtype = _STYLES[choice("style", style, _STYLES)]
        if not isinstance(env.action_space, gym.spaces.Discrete):
            raise OptionError("MaskInObservation needs Discrete actions; for a Box, use Shield")
        mask = gym.spaces.Box(0, 1, (int(env.action_space.n),), self._dtype)
        self.observation_space = gym.spaces.Dict(
            {self._obs_key: env.observation_space, self._mask_key: mask}
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._with_mask(obs, info), info

    def step(self, action: Any) -> Step:
        obs, reward, terminated, truncated, info = self.env.step(action)
        return self._with_mask(obs, info), reward, terminated, truncated, info

    def _with_mask(self, obs: Any, info: Info) -> dict[str, Any]:
        return {self._obs_key: obs, self._mask_key: np.array(info["action_mask"], self._dtype)}
