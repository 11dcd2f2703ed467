"""Any Stable-Baselines3 model as an agent."""

import copy
import inspect
import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.agent import mask_reader, misfit
from chancegym.baselines.learned.weights import reading
from chancegym.core.arrays import Info, Observation
from chancegym.core.errors import OptionError
from chancegym.core.extras import require
from chancegym.core.options import flag, refuse

# Saved functions that acting does not need, and that another version of Python cannot load.
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")


class ObservationStatistics:
    """The observation statistics of a VecNormalize, which itself cannot be copied once loaded."""

    def __init__(self, normalizer: Any) -> None:
        self.space = normalizer.observation_space
        self._moments = copy.deepcopy(normalizer.obs_rms) if normalizer.norm_obs else None
        self._limit, self._epsilon = normalizer.clip_obs, normalizer.epsilon

    def normalize(self, obs: Any) -> Any:
        if isinstance(self._moments, dict):
            return obs | {key: self._scaled(obs[key], own) for key, own in self._moments.items()}
        return obs if self._moments is None else self._scaled(obs, self._moments)

    def _scaled(self, obs: Any, moments: Any) -> Observation:
        scaled = (obs - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return np.asarray(np.clip(scaled, -self._limit, self._limit), np.float32)


@dataclass(frozen=True)
class Detached:
    """A model's policy, without its environments and buffers.

    Attributes:
        normalized: Whether the model shows signs of having been trained behind a VecNormalize.
        statistics: That VecNormalize's statistics, if the model still had it.
    """

    policy: Any
    normalized: bool = False
    statistics: ObservationStatistics | None = None

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        return self.policy.predict(*args, **kwargs)


def detach(model: Any) -> Detached:
    """Return the policy of a model, or of anything else with its `predict`."""
    if isinstance(model, Detached):
        return model
    if not hasattr(model, "get_vec_normalize_env"):
        return Detached(model)
    normalizer = model.get_vec_normalize_env()
    statistics = None if normalizer is None else ObservationStatistics(normalizer)
    return Detached(model.policy, _was_normalized(vars(model)), statistics)


def load_policy(path: Path) -> Detached:
    """Load what `model.save` wrote, for any algorithm. This unpickles the file."""
    save_util = require("stable_baselines3.common.save_util", "rl")
    with reading(path):
        data, parameters, _ = save_util.load_from_zip_file(
            path, device="cpu", custom_objects=dict.fromkeys(_SCHEDULES)
        )
        options = {"use_sde": True} if data.get("use_sde") else {}
        policy = data["policy_class"](
            data["observation_space"],
            data["action_space"],
            lambda _: 0.0,
            **options | data["policy_kwargs"],
        )
        policy.load_state_dict(parameters["policy"])
    return Detached(policy, _was_normalized(data))


def _was_normalized(attributes: dict[str, Any]) -> bool:
    # Off-policy models keep this observation with or without VecNormalize, so they give no sign.
    return attributes.get("_last_original_obs") is not None and "buffer_size" not in attributes


class SB3Agent:
    """An agent that takes the most likely action of a Stable-Baselines3 policy."""

    def __init__(
        self,
        env: gym.Env[Any, Any],
        model: Detached,
        name: str,
        *,
        shield: bool | None = None,
        normalize: Any = None,
    ) -> None:
        self._policy = policy = model.policy
        seen = getattr(policy, "observation_space", env.observation_space)
        # A model that was trained behind DictObservation gets the same fields here.
        by_field = isinstance(seen, gym.spaces.Dict) and seen != env.observation_space
        self._layout = getattr(env.unwrapped, "layout", None) if by_field else None
        _check_fit(env, policy, seen, self._layout, name)
        accepted = inspect.signature(policy.predict).parameters
        self._recurrent = hasattr(policy, "lstm_actor")
        self.takes_masks = "action_masks" in accepted
        self._shield = (shield is None or flag("shield", shield)) and self.takes_masks
        self._mask_of = mask_reader(env)
        self._discrete = isinstance(env.action_space, gym.spaces.Discrete)
        self._statistics = _statistics(model, normalize, name)
        if self._statistics and _shapes(self._statistics.space) != _shapes(seen):
            raise refuse("normalize", normalize, f"these are not the statistics of {name}")
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._state = None

    def act(self, obs: Observation, info: Info) -> Any:
        seen: Any = obs
        if self._layout:
            spaces = self._policy.observation_space
            seen = {key: obs[self._layout[key]].reshape(spaces[key].shape) for key in spaces}
        if self._statistics:
            seen = self._statistics.normalize(seen)
        extra = {"action_masks": self._mask_of(info)} if self._shield else {}
        if self._recurrent:
            extra["state"] = self._state
        action, self._state = self._policy.predict(seen, deterministic=True, **extra)
        return np.asarray(action).item() if self._discrete else action


def _shapes(space: gym.Space[Any]) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _shapes(part) for key, part in space.items()}
    return f"Box{space.shape}" if isinstance(space, gym.spaces.Box) else str(space)


def _check_fit(env: gym.Env[Any, Any], policy: Any, seen: Any, layout: Any, name: str) -> None:
    if layout:
        sizes = {field.name: field.size for field in layout.fields}
        fits = all(gym.spaces.flatdim(part) == sizes.get(key) for key, part in seen.items())
    else:
        fits = _shapes(seen) == _shapes(env.observation_space)
    if not fits:
        here = _shapes(env.observation_space)
        raise misfit(name, env, f"it observes {_shapes(seen)}, and here that is {here}")
    then, now = (
        _shapes(getattr(policy, "action_space", env.action_space)),
        _shapes(env.action_space),
    )
    if then != now:
        raise misfit(name, env, f"it acts in {then}, and here that is {now}")


def _statistics(model: Detached, normalize: Any, name: str) -> ObservationStatistics | None:
    if normalize is False:
        return None
    if normalize is None:
        if model.normalized and model.statistics is None:
            raise OptionError(
                f"{name} was trained behind VecNormalize; give the file of its statistics, as in "
                "model.zip:normalize=vecnormalize.pkl, or normalize=false to play without"
            )
        return model.statistics
    statistics = normalize
    if isinstance(normalize, str | os.PathLike):
        path = Path(normalize).expanduser()
        with reading(path, "VecNormalize.save"), path.open("rb") as file:
            statistics = pickle.load(file)
    if not hasattr(statistics, "normalize_obs"):
        raise refuse("normalize", normalize, "it must be a VecNormalize, its file, or false")
    return ObservationStatistics(statistics)
