"""Signs that an agent and an environment do not have the same wrappers."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.wrapping.layers import chain_of, in_library, name_of
from chancegym.core.errors import NotApplicableError, OptionError
from chancegym.wrappers.base import AnyEnv

Spaces = tuple[gym.Space[Any], gym.Space[Any]]

HOW_TO_NAME = (
    "name its wrappers, as in with_wrappers(agent, wrap) or model.zip:wrappers=module:wrap "
    "(wrappers=[] for none)"
)
_NEEDS_OWN = "needs the environment's own observations and actions"
_UNWRAP = "give it one without a wrapper that changes them"
# On a flat observation and a valid action, these change no value.
_HARMLESS = ("FlattenObservation", "DtypeObservation", "ClipAction")
_CHANGING = (gym.ObservationWrapper, gym.ActionWrapper)


def shape_of(space: gym.Space[Any]) -> Any:
    """Return a space without its bounds, in a form that can be compared and shown."""
    if isinstance(space, gym.spaces.Dict):
        return {key: shape_of(part) for key, part in space.items()}
    return f"Box{space.shape}" if isinstance(space, gym.spaces.Box) else str(space)


def shape_misfit(spaces: Spaces, env: AnyEnv) -> str | None:
    """Return how observations or actions in `spaces` differ in shape from those of `env`."""
    here = env.observation_space, env.action_space
    for verb, then, now in zip(("observes", "acts in"), spaces, here, strict=True):
        if shape_of(then) != shape_of(now):
            return f"it {verb} {shape_of(then)}, and here that is {shape_of(now)}"
    return None


def check_shapes(name: str, spaces: Spaces, env: AnyEnv) -> None:
    """Raise `NotApplicableError` unless `env` has observations and actions of these shapes."""
    if reason := shape_misfit(spaces, env):
        raise NotApplicableError(f"{name} does not fit this problem: {reason}")


def bounds_misfit(spaces: Spaces, env: AnyEnv) -> str | None:
    """Return how the bounds of `spaces`, which have the right shapes, differ from `env`'s."""
    here = env.observation_space, env.action_space
    for what, then, now in zip(("observations", "actions"), spaces, here, strict=True):
        if isinstance(then, gym.spaces.Box) and isinstance(now, gym.spaces.Box):
            pairs = (then.low, now.low), (then.high, now.high)
            if not all(np.allclose(*pair) for pair in pairs):
                return f"its {what} had other bounds ({_bounds(then)}; here {_bounds(now)})"
    return None


def check_own_shapes(name: str, env: AnyEnv) -> None:
    """Raise `OptionError` if wrappers change the shape of `env`'s observations or actions."""
    if shape_misfit((env.unwrapped.observation_space, env.unwrapped.action_space), env):
        raise OptionError(f"{name} {_NEEDS_OWN}; {_UNWRAP}")


def own_spaces_caveat(layers: list[Any]) -> str | None:
    """Return a warning for one of the suite's agents, if a wrapper may change values on it."""
    changing = [
        name_of(layer)
        for layer in layers
        if not (in_library(layer) and name_of(layer) in _HARMLESS) and _changes(layer)
    ]
    if not changing:
        return None
    return f"{_NEEDS_OWN}, so it may decide wrongly behind {', '.join(changing)}; {_UNWRAP}"


def _changes(layer: Any) -> bool:
    if isinstance(layer, _CHANGING) or not isinstance(layer, gym.Env):
        return name_of(layer) != "Shield"
    inner = chain_of(layer)[1]
    same = layer.observation_space == inner.observation_space
    return not (same and layer.action_space == inner.action_space)


def _bounds(space: gym.spaces.Box) -> str:
    return f"{space.low.min():.3g} to {space.high.max():.3g}"
