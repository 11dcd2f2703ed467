"""Keeping to the constraints, and handing their cost to safe-RL libraries."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.core.arrays import Info
from chancegym.wrappers.base import AnyEnv, BatchStep, Step, VectorWrapper, Wrapper
from chancegym.wrappers.shielding import ActionFilter


class VectorShield(VectorWrapper):
    """What `Shield` returns for a vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._filter = ActionFilter(env, "Shield")
        self._seen: Info = {}

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Info]:
        obs, info, chosen = self._reset(seed, options)
        before, self._seen = self._seen, self._filter.remember(obs, info)
        # After a partial reset, Gymnasium's info has blanks for the other environments.
        for key, rows in before.items():
            self._seen[key][~chosen] = rows[~chosen]
        return obs, {**info, "shielded": np.zeros_like(chosen), "_shielded": self._all}

    def step(self, actions: Any) -> BatchStep:
        shielded = ~self._all
        if self._seen:
            actions, shielded = self._filter.batch(self._seen, actions)
        (obs, rewards, terminated, truncated, info), acted = self._step(actions)
        self._seen = self._filter.remember(obs, info)
        info = {**info, "shielded": shielded & acted, "_shielded": self._all}
        return obs, rewards, terminated, truncated, info


class Shield(Wrapper):
    """Replace an action that would break this step's constraints; `info["shielded"]` says when.

    A `Discrete` action that the mask forbids becomes the first that it allows. In ChanceRAP that
    is rejection, where rejection is allowed. A `Box` action of NetworkUtility, MarkovBandit or
    Inventory gets a small change that keeps the chance constraint or, where none can, comes
    closest. An action that keeps it is not changed.

    Args:
        env: A single or a vector environment, with `Discrete` actions and `info["action_mask"]`,
            or one of those three with its own observations and actions.

    Raises:
        OptionError: If `env` is any other environment.
    """

    vector_form = VectorShield

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        self._filter = ActionFilter(env, "Shield")
        self._seen: Info = {}

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._seen = self._filter.remember(obs, info)
        return obs, {**info, "shielded": False}

    def step(self, action: Any) -> Step:
        # A step before a reset is passed on, for the environment to refuse.
        taken, shielded = self._filter.one(self._seen, action) if self._seen else (action, False)
        obs, reward, terminated, truncated, info = self.env.step(taken)
        self._seen = self._filter.remember(obs, info)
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
