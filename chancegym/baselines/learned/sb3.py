"""Any Stable-Baselines3 model as an agent."""

import inspect
import os
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.agent import mask_reader, misfit
from chancegym.baselines.learned.detached import Detached
from chancegym.baselines.learned.vec_transforms import ObservationStatistics, Transform
from chancegym.baselines.learned.weights import reading
from chancegym.baselines.wrapping.copies import copy_wrappers
from chancegym.baselines.wrapping.layers import chain_of, name_of
from chancegym.baselines.wrapping.signs import HOW_TO_NAME, bounds_misfit, shape_misfit, shape_of
from chancegym.baselines.wrapping.stack import (
    WRAPPER_MASK,
    WrapperStack,
    is_named,
    layers_of,
    mask_method,
)
from chancegym.core.arrays import Info, Observation
from chancegym.core.errors import OptionError
from chancegym.core.options import flag, refuse


class SB3Agent:
    """An agent that takes the most likely action of a Stable-Baselines3 policy.

    Attributes:
        takes_masks: Whether the policy accepts action masks.
        wrapper_caveat: Why `env` may lack a wrapper that the model was trained behind, or None.
        trained_behind: The wrappers that `compare` must put this agent behind, or None.
    """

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
        layers = layers_of(env)
        self.trained_behind = model.copies
        if layers and (model.lost is None or model.lost) and not isinstance(env, WrapperStack):
            self.trained_behind = copy_wrappers(chain_of(env), layers)[0]
        present = [name_of(layer) for layer in layers]
        seen = getattr(policy, "observation_space", env.observation_space)
        self._transforms = _transforms(model, normalize, name, seen, present)
        self._seen: Any = self._transforms[0].space if self._transforms else seen
        # A model that was trained behind DictObservation gets the same fields here.
        self._layout = _layout_of_fields(self._seen, env)
        spaces = (
            env.observation_space if self._layout else self._seen,
            getattr(policy, "action_space", env.action_space),
        )
        present += ["DictObservation"] * bool(self._layout) + ["Shield"] * (shield is not None)
        self.wrapper_caveat = _check_fit(env, model, name, spaces, present)
        self._recurrent = hasattr(policy, "lstm_actor")
        self.takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
        self._shield = (shield is None or flag("shield", shield)) and self.takes_masks
        self._mask_of, self._wrappers_mask = mask_reader(env), mask_method(layers)
        self._discrete = isinstance(env.action_space, gym.spaces.Discrete)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._state = None
        self._running = [transform.fresh() for transform in self._transforms]

    def act(self, obs: Observation, info: Info) -> Any:
        seen = self._by_field(obs, ())
        if self._running:
            seen = _index(self._transformed(_index(seen, None)), 0)
        action = self._predict(seen, info)
        return np.asarray(action).item() if self._discrete else action

    def _by_field(self, obs: Observation, batch: tuple[int, ...]) -> Any:
        if not self._layout or isinstance(obs, dict):
            return obs
        return {
            key: obs[..., self._layout[key]].reshape(*batch, *space.shape)
            for key, space in self._seen.items()
        }

    def _transformed(self, obs: Any) -> Any:
        for transform in self._running:
            obs = transform(obs)
        return obs

    def _predict(self, seen: Any, info: Info) -> Any:
        extra = {"action_masks": self._mask(info)} if self._shield else {}
        if self._recurrent:
            extra["state"] = self._state
        action, self._state = self._policy.predict(seen, deterministic=True, **extra)
        return action

    def _mask(self, info: Info) -> Any:
        if WRAPPER_MASK in info:
            return info[WRAPPER_MASK]
        return self._wrappers_mask() if self._wrappers_mask else self._mask_of(info)


class BatchedSB3Agent(SB3Agent):
    """The same, for a policy that is Stable-Baselines3's own, and so also takes a batch."""

    def reset_batch(self, seeds: Sequence[int]) -> None:
        self.reset()

    def act_batch(self, obs: Observation, info: Info) -> Any:
        rows = obs if isinstance(obs, dict) else np.ascontiguousarray(obs)
        seen = self._by_field(rows, (len(obs),))
        return self._predict(self._transformed(seen), info)


def _index(obs: Any, at: int | None) -> Any:
    if isinstance(obs, dict):
        return {key: _index(part, at) for key, part in obs.items()}
    return np.asarray(obs)[at]


def _layout_of_fields(seen: Any, env: gym.Env[Any, Any]) -> Any:
    """Return the layout if `seen` is a dict of its fields and `env` gives them flat; else None."""
    layout = getattr(env.unwrapped, "layout", None)
    if not (layout and isinstance(seen, gym.spaces.Dict)):
        return None
    sizes = {field.name: field.size for field in layout.fields}
    fits = all(gym.spaces.flatdim(part) == sizes.get(key) for key, part in seen.items())
    return layout if fits and env.observation_space.shape == (layout.size,) else None


def _check_fit(
    env: gym.Env[Any, Any], model: Detached, name: str, spaces: Any, present: Sequence[str]
) -> str | None:
    """Refuse a model of other shapes. Return a warning if a wrapper seems to be missing."""
    named = is_named(env)
    absent = [own for own in (model.copies.names if model.copies else ()) if own not in present]
    lost = [own for own in model.lost or () if own not in present]
    caveat = None
    if lost and not named:
        caveat = f"was trained behind {', '.join(lost)}, which cannot be copied; {HOW_TO_NAME}"
    elif absent and not named:
        caveat = (
            f"was trained behind {', '.join(absent)}, which this environment lacks; wrap it "
            "in the same way, or give the model itself to compare"
        )
    if reason := shape_misfit(spaces, env):
        if caveat:
            raise OptionError(f"{name} {caveat}. As it is, {reason}")
        unknown = model.lost is None and not named
        hint = f". If it was trained behind wrappers, {HOW_TO_NAME}"
        raise misfit(name, env, reason + hint * unknown)
    if model.lost is None and not named and (reason := bounds_misfit(spaces, env)):
        return f"may have been trained behind a wrapper, since {reason}; {HOW_TO_NAME}"
    return caveat


def _transforms(
    model: Detached, normalize: Any, name: str, seen: Any, present: Sequence[str]
) -> list[Transform]:
    """Return the model's transforms, with the statistics that `normalize` asks for."""
    transforms = [own for own in model.transforms if own.stands_for not in present]
    at = next(
        (i for i, own in enumerate(transforms) if isinstance(own, ObservationStatistics)), None
    )
    if normalize is None:
        copied = model.copies is not None and "VecNormalize" in model.copies.names
        if model.normalized and at is None and not (copied or "VecNormalize" in present):
            raise OptionError(
                f"{name} was trained behind VecNormalize; give the file of its statistics, as in "
                "model.zip:normalize=vecnormalize.pkl, or normalize=false to play without"
            )
        return transforms
    if at is None:
        at = len(transforms)
    else:
        seen = transforms.pop(at).space
    if normalize is not False:
        transforms.insert(at, _statistics(normalize))
        if shape_of(transforms[at].space) != shape_of(seen):
            raise refuse("normalize", normalize, f"these are not the statistics of {name}")
    return transforms


def _statistics(normalize: Any) -> ObservationStatistics:
    statistics = normalize
    if isinstance(normalize, str | os.PathLike):
        path = Path(normalize).expanduser()
        with reading(path, "VecNormalize.save"), path.open("rb") as file:
            statistics = pickle.load(file)
    if not hasattr(statistics, "normalize_obs"):
        raise refuse("normalize", normalize, "it must be a VecNormalize, its file, or false")
    return ObservationStatistics(statistics)
