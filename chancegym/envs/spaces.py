"""Discrete spaces whose `sample` takes the suite's boolean masks, where Gymnasium's want int8.

They are pickled as Gymnasium's own classes, so that a saved model does not depend on this module.
"""

import copyreg
from typing import Any

import gymnasium as gym
import numpy as np


class _PickledAsBase:
    def __reduce_ex__(self, protocol: Any) -> Any:
        plain = type(self).__bases__[-1]
        return copyreg._reconstructor, (plain, object, None), vars(self)  # type: ignore[attr-defined]


class MaskedDiscrete(_PickledAsBase, gym.spaces.Discrete):
    """`Discrete`, for `sample(info["action_mask"])`."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        return super().sample(_as_int8(mask), probability)


class MaskedMultiDiscrete(_PickledAsBase, gym.spaces.MultiDiscrete):
    """`MultiDiscrete`, for a vector environment's masks of shape (num_envs, n_actions)."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        rows = isinstance(mask, np.ndarray | tuple)
        return super().sample(tuple(map(_as_int8, mask)) if rows else mask, probability)


def taking_boolean_masks(space: gym.Space[Any]) -> gym.Space[Any]:
    """Return a discrete space as the class above that stands for its own; any other as it is."""
    for masked in (MaskedDiscrete, MaskedMultiDiscrete):
        if type(space) is masked.__bases__[-1]:
            twin: gym.Space[Any] = object.__new__(masked)
            vars(twin).update(vars(space))
            return twin
    return space


def _as_int8(mask: Any) -> Any:
    return mask.astype(np.int8) if getattr(mask, "dtype", None) == np.bool_ else mask
