"""From a single environment to a batch and back, so that wrappers of batches can play one episode.

Such a wrapper may hold arrays with a row for each environment that it was trained on. So it gets
as many rows again, all the same, and the first one counts.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from chancegym.baselines.wrapping.layers import is_sb3_env
from chancegym.core.arrays import Info
from chancegym.wrappers.base import AnyEnv, BatchStep, Step


class Repeated(VectorEnv):
    """One environment, shown as a batch of `num_envs` equal rows."""

    def __init__(self, env: AnyEnv, num_envs: int) -> None:
        self.env, self.single, self.num_envs = env, env.unwrapped, num_envs
        self.metadata = {**env.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)

    def __getattr__(self, name: str) -> Any:
        if name not in ("problem", "layout", "backtest"):
            raise AttributeError(name)
        return getattr(self.single, name)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Info]:
        obs, info = self.env.reset(seed=seed)
        return self._rows(obs), self._rows(info)

    def step(self, actions: Any) -> BatchStep:
        obs, reward, terminated, truncated, info = map(self._rows, self.env.step(_first(actions)))
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> Any:
        return self._rows(self.env.get_wrapper_attr("action_masks")())

    def _rows(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._rows(part) for key, part in value.items()}
        return np.asarray(value)[None].repeat(self.num_envs, axis=0)


class FirstRow(gym.Env[Any, Any]):
    """The first row of a batch, Gymnasium's or Stable-Baselines3's, as a single environment."""

    def __init__(self, envs: Any) -> None:
        self.envs, self._sb3 = envs, is_sb3_env(envs)
        prefix = "" if self._sb3 else "single_"
        self.observation_space = getattr(envs, f"{prefix}observation_space")
        self.action_space = getattr(envs, f"{prefix}action_space")

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        if self._sb3:
            self.envs.seed(seed)
            return _first(self.envs.reset()), dict(self.envs.unwrapped.reset_infos[0])
        obs, info = self.envs.reset(seed=seed)
        return _first(obs), _first(info)

    def step(self, action: Any) -> Step:
        actions = np.asarray(action)[None].repeat(self.envs.num_envs, axis=0)
        obs, reward, *flags, info = map(_first, self.envs.step(actions))
        return obs, reward, flags[0], any(flags[1:]), info  # Stable-Baselines3 has one flag


def _first(rows: Any) -> Any:
    if isinstance(rows, dict):
        return {key: _first(part) for key, part in rows.items()}
    return rows[0] if isinstance(rows, np.ndarray | list) else rows
