"""A Gymnasium vector environment as Stable-Baselines3 expects one."""

import time
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.errors import OptionError
from chancegym.core.extras import require
from chancegym.core.options import integer, refuse
from chancegym.core.rng import FIRST_TRAINING_SEED

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
else:
    VecEnv = require("stable_baselines3.common.vec_env", "rl").VecEnv


class SB3VecEnv(VecEnv):
    """Hand the result of `gym.make_vec` to Stable-Baselines3, with masks for MaskablePPO.

    A sub-environment whose episode ends is reset in the same step. Its info then holds
    `terminal_observation`, `TimeLimit.truncated` and, as from a `Monitor`, `episode`. Observations
    have shape (num_envs, ...); rewards and done flags have shape (num_envs,).

    Args:
        env: A vector environment that can reset sub-environments by `options["reset_mask"]`.
        info_keys: The info keys to pass on before an episode's last step, which has them all.
            Fewer are faster. By default, all.
        seed_offset: Added to the seeds that Stable-Baselines3 sets. The default keeps a model
            with `seed=0` away from every episode that `compare` plays.

    Raises:
        OptionError: If `env` is not a vector environment, has same-step autoreset, or has
            observations that are not arrays; or, in a step, if it ignores the reset mask.
        MissingExtraError: On import, if the `rl` extra is not installed.
    """

    def __init__(
        self,
        env: VectorEnv,
        *,
        info_keys: Collection[str] | None = None,
        seed_offset: int = FIRST_TRAINING_SEED,
    ) -> None:
        if not isinstance(env, VectorEnv):
            raise OptionError(f"{env} is not a vector environment; make one with gym.make_vec")
        if env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise OptionError("SB3VecEnv does its own resets; leave autoreset_mode at its default")
        if not isinstance(env.observation_space, gym.spaces.Box | gym.spaces.MultiDiscrete):
            raise OptionError("SB3VecEnv needs observations that are arrays; flatten them first")
        if isinstance(info_keys, str):
            raise refuse("info_keys", info_keys, "give a list of keys")
        self.env = env
        self._info_keys = info_keys
        self._seed_offset = integer("seed_offset", seed_offset, 0)
        self._masks: Mask | None = None
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, np.int64)
        self._started = time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Observation:
        """Reset all sub-environments, with the seeds and options set since the last reset."""
        # Both libraries give sub-environment i the first seed plus i.
        seed = None if self._seeds[0] is None else int(self._seeds[0]) + self._seed_offset
        obs, info = self.env.reset(seed=seed, options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        self._masks = info.get("action_mask")
        self.reset_infos = _split(info, None, self.num_envs)
        return np.asarray(obs)

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Observation, Floats, Mask, list[Info]]:
        obs, rewards, terminated, truncated, info = self.env.step(self._actions)
        self._masks = info.get("action_mask")
        self._returns += rewards
        self._lengths += 1
        done = terminated | truncated
        infos = _split(info, self._info_keys, self.num_envs)
        if done.any():
            for i in done.nonzero()[0].tolist():
                infos[i] = _info_at(info, i) | {
                    "terminal_observation": obs[i].copy(),
                    "TimeLimit.truncated": bool(truncated[i] and not terminated[i]),
                    "episode": {
                        "r": float(self._returns[i]),
                        "l": int(self._lengths[i]),
                        "t": time.time() - self._started,
                    },
                }
            obs = self._restart(done, obs.copy())
        return obs, rewards.astype(np.float32), done, infos

    def _restart(self, done: Mask, obs: Observation) -> Observation:
        fresh, info = self.env.reset(options={"reset_mask": done.copy()})
        if self.env is self.env.unwrapped and not np.array_equal(fresh[~done], obs[~done], True):
            raise OptionError(
                f"{self.env} cannot reset one sub-environment; use vectorization_mode='sync'"
            )
        obs[done] = fresh[done]
        if self._masks is not None:
            self._masks = np.where(done[:, None], info["action_mask"], self._masks)
        self._returns[done], self._lengths[done] = 0.0, 0
        for i in done.nonzero()[0].tolist():
            self.reset_infos[i] = _info_at(info, i)
        return obs

    def action_masks(self) -> Mask:
        """Return the allowed actions, of shape (num_envs, actions); all, if there is no mask."""
        if self._masks is not None:
            return self._masks.astype(np.bool_)
        if self._has_own("action_masks"):
            return np.array(self._call("action_masks"), np.bool_)
        return np.ones((self.num_envs, self.action_space.n), np.bool_)

    def has_attr(self, attr_name: str) -> bool:
        if attr_name == "action_masks" and isinstance(self.action_space, gym.spaces.Discrete):
            return True
        return self._has_own(attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return an attribute of each sub-environment. In a native batch they all share it."""
        base = self.env.unwrapped
        if hasattr(base, "envs"):
            return [base.envs[i].get_wrapper_attr(attr_name) for i in self._get_indices(indices)]
        return [getattr(base, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._sub_envs(indices, "set an attribute of"):
            env.set_wrapper_attr(attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "action_masks":
            masks = self.action_masks()
            return masks if indices is None else masks[list(self._get_indices(indices))]
        sub_envs = self._sub_envs(indices, "call a method of")
        return [env.get_wrapper_attr(method_name)(*args, **kwargs) for env in sub_envs]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        # The adapter does a Monitor's work, so `evaluate_policy` may trust its episodes.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return list(self.env.render() or [None] * self.num_envs)

    def close(self) -> None:
        self.env.close()

    def _has_own(self, name: str) -> bool:
        base = self.env.unwrapped
        return base.envs[0].has_wrapper_attr(name) if hasattr(base, "envs") else hasattr(base, name)

    def _call(self, name: str) -> Any:
        base = self.env.unwrapped
        return base.call(name) if hasattr(base, "call") else getattr(base, name)()

    def _sub_envs(self, indices: Any, purpose: str) -> list[gym.Env[Any, Any]]:
        base = self.env.unwrapped
        if not hasattr(base, "envs"):
            raise OptionError(f"to {purpose} a sub-environment, use vectorization_mode='sync'")
        return [base.envs[i] for i in self._get_indices(indices)]


def _info_at(info: Info, i: int) -> Info:
    return {
        key: _info_at(values, i) if isinstance(values, dict) else values[i]
        for key, values in info.items()
        if not key.startswith("_") and (f"_{key}" not in info or info[f"_{key}"][i])
    }


def _split(info: Info, keys: Collection[str] | None, count: int) -> list[Info]:
    """Turn a dict of arrays into a list of dicts. Going key by key is several times faster."""
    infos: list[Info] = [{} for _ in range(count)]
    for key, values in info.items():
        if key.startswith("_") or (keys is not None and key not in keys):
            continue
        if isinstance(values, dict):
            values = _split(values, None, count)
        elif np.ndim(values) == 1:
            values = values.tolist()
        for own, value in zip(infos, values, strict=True):
            own[key] = value
        present = info.get(f"_{key}")
        if present is not None and np.count_nonzero(present) < count:
            for i in np.flatnonzero(~present):
                del infos[i][key]
    return infos
