"""Keeping to the constraints, and handing their cost to safe-RL libraries."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info
from chancegym.core.errors import OptionError
from chancegym.wrappers.base import AnyEnv, Step, Wrapper


class Shield(Wrapper):
    """Replace an action that the mask forbids with the first that it allows.

    In ChanceRAP that is rejection, where rejection is allowed. `info["shielded"]` is True on a
    step whose action was replaced.

    Args:
        env: A single environment with `Discrete` actions and `info["action_mask"]`.

    Raises:
        OptionError: If `env` is a vector environment, or its actions are not `Discrete`.
    """

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        if not isinstance(env.action_space, gym.spaces.Discrete):
            raise OptionError("Shield needs Discrete actions with a mask; Box actions are repaired")
        self._allowed: Any = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._allowed = np.array(info["action_mask"])
        return obs, {**info, "shielded": False}

    def step(self, action: Any) -> Step:
        # An invalid action, or a step before a reset, is passed on for the environment to refuse.
        checkable = self._allowed is not None and action in self.action_space
        shielded = checkable and not self._allowed[int(action)]
        taken = int(self._allowed.argmax()) if shielded else action
        obs, reward, terminated, truncated, info = self.env.step(taken)
        self._allowed = np.array(info["action_mask"])
        return obs, reward, terminated, truncated, {**info, "shielded": shielded}


class SafetyGymnasiumStep(Wrapper):
    """Return `obs, reward, cost, terminated, truncated, info`, as Safety-Gymnasium does.

    Gymnasium's wrappers expect five values, so this one goes outermost.

    Args:
        env: A single environment whose info has `cost`.

    Raises:
        OptionError: If `env` is a vector environment.
    """

    def step(self, action: Any) -> tuple[Any, Any, float, bool, bool, Info]:  # type: ignore[override]
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs, reward, info["cost"], terminated, truncated, info
