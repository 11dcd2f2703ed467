"""The step from a proposed action to a safe one, for the `Shield` wrapper and for `shield=true`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.core.arrays import Info, Ints, Mask, Observation
from chancegym.core.errors import NotApplicableError, OptionError
from chancegym.envs.base import check_box_actions
from chancegym.envs.shield import ShieldRule
from chancegym.wrappers.base import action_space_of, own_layout, single_env


class _FirstAllowed(ShieldRule):
    """Replaces an action that the mask forbids with the first that it allows."""

    info_keys = ("action_mask",)

    def correct(self, obs: Observation, info: Info, actions: Ints) -> Mask:
        allowed = info["action_mask"].astype(np.bool_)
        forbidden: Mask = ~allowed[np.arange(len(actions)), actions]
        actions[forbidden] = allowed[forbidden].argmax(axis=1)
        return forbidden


def has_shield_rule(env: gym.Env[Any, Any] | VectorEnv) -> bool:
    """Return whether an environment has a rule for correcting its `Box` actions."""
    return isinstance(action_space_of(env), gym.spaces.Box) and hasattr(
        single_env(env), "shield_rule"
    )


class ActionFilter:
    """Corrects the actions of a single or a vector environment, by its mask or its own rule.

    An invalid action is passed on unchanged, for the environment to refuse.

    Args:
        env: The environment.
        user: What needs the filter, for error messages.

    Raises:
        NotApplicableError: If the actions are neither `Discrete` nor those of a family with a rule.
        OptionError: If a wrapper changes the observations or the actions that a rule reads.
    """

    def __init__(self, env: gym.Env[Any, Any] | VectorEnv, user: str) -> None:
        self._space, self._user = action_space_of(env), user
        self._rule: ShieldRule = _FirstAllowed()
        self._masks = isinstance(self._space, gym.spaces.Discrete)
        if has_shield_rule(env):
            own_layout(env, user)
            if self._space != single_env(env).action_space:
                raise OptionError(
                    f"{user} needs an environment's own actions; put it inside wrappers that "
                    "change them"
                )
            self._rule = single_env(env).shield_rule()
        elif not self._masks:
            raise NotApplicableError(
                f"{user} needs Discrete actions with a mask, or the Box actions of one of the "
                f"suite's environments; this one has {self._space}"
            )

    def remember(self, obs: Any, info: Info) -> Info:
        """Return a copy of what the filter will need of `obs` and `info`, single or batched."""
        for key in self._rule.info_keys:
            if key not in info:
                raise OptionError(f'{self._user} needs info["{key}"], from the last reset or step')
        seen = {key: np.array(info[key]) for key in self._rule.info_keys}
        return seen if self._masks else {**seen, "obs": np.array(obs, np.float32)}

    def one(self, seen: Info, action: Any) -> tuple[Any, bool]:
        """Return the action to take after `seen`, and whether it is another than `action`."""
        if self._masks and (action not in self._space or seen["action_mask"][int(action)]):
            return action, False
        actions, changed = self.batch({key: rows[None] for key, rows in seen.items()}, [action])
        if not changed[0]:
            return action, False
        return (int(actions[0]) if self._masks else actions[0].astype(np.float32)), True

    def batch(self, seen: Info, actions: Any) -> tuple[Any, Mask]:
        """Return the actions to take after a batch of `seen`, and which of them are others."""
        count = len(next(iter(seen.values())))
        checked = self._valid_copy(actions, count)
        if checked is None:
            return actions, np.zeros(count, np.bool_)
        changed = self._rule.correct(seen.get("obs"), seen, checked)  # type: ignore[arg-type]
        if not changed.any():
            return actions, changed
        given = np.asarray(actions)
        corrected = given.astype(np.int64 if self._masks else np.result_type(given, np.float32))
        corrected[changed] = checked[changed]
        return corrected, changed

    def _valid_copy(self, actions: Any, count: int) -> Any:
        if isinstance(self._space, gym.spaces.Discrete):
            array = np.asarray(actions)
            valid = array.shape == (count,) and array.dtype.kind in "iub"
            valid = valid and array.min() >= 0 and array.max() < self._space.n
            return array.astype(np.int64) if valid else None
        try:
            return check_box_actions(actions, (count, *(self._space.shape or ())))
        except ValueError:
            return None
