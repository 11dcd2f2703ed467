"""What `VecNormalize` and `VecFrameStack` do to observations, for a batch of any size."""

import copy
from typing import Any

import numpy as np

from chancegym.baselines.wrapping.layers import in_library, name_of
from chancegym.core.arrays import Observation
from chancegym.core.extras import require


class ObservationStatistics:
    """The observation statistics of a VecNormalize, which itself cannot be copied once loaded.

    Attributes:
        space: The observations that it takes, and gives.
    """

    stands_for = "VecNormalize"

    def __init__(self, normalizer: Any) -> None:
        self.space = normalizer.observation_space
        self._moments = copy.deepcopy(normalizer.obs_rms) if normalizer.norm_obs else None
        self._limit, self._epsilon = normalizer.clip_obs, normalizer.epsilon

    def fresh(self) -> "ObservationStatistics":
        """Return the transform for new episodes."""
        return self

    def __call__(self, obs: Any) -> Any:
        if isinstance(self._moments, dict):
            return obs | {key: self._scaled(obs[key], own) for key, own in self._moments.items()}
        return obs if self._moments is None else self._scaled(obs, self._moments)

    def _scaled(self, obs: Any, moments: Any) -> Observation:
        scaled = (obs - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return np.asarray(np.clip(scaled, -self._limit, self._limit), np.float32)


class FrameStack:
    """The frames of a VecFrameStack.

    Attributes:
        space: The observations that it takes.
    """

    stands_for = "VecFrameStack"

    def __init__(self, stacker: Any) -> None:
        frames = stacker.stacked_obs
        self.space, self._size, self._order = (
            frames.observation_space,
            frames.n_stack,
            _order(frames),
        )
        self._frames: Any = None

    def fresh(self) -> "FrameStack":
        """Return the transform for new episodes."""
        return copy.copy(self)

    def __call__(self, obs: Any) -> Any:
        count = len(next(iter(obs.values())) if isinstance(obs, dict) else obs)
        if self._frames is not None:
            return self._frames.update(obs, [False] * count, [{}] * count)[0]
        stacking = require("stable_baselines3.common.vec_env", "rl").StackedObservations
        self._frames = stacking(count, self._size, self.space, self._order)
        return self._frames.reset(obs)


Transform = ObservationStatistics | FrameStack


def transform_of(layer: Any) -> Transform | None:
    """Return what a wrapper does to observations, if it is one of the two."""
    for kind in (ObservationStatistics, FrameStack):
        if in_library(layer) and name_of(layer) == kind.stands_for:
            return kind(layer)
    return None


def _order(frames: Any) -> Any:
    if parts := getattr(frames, "sub_stacked_observations", None):
        return {key: _order(part) for key, part in parts.items()}
    return "first" if frames.channels_first else "last"
