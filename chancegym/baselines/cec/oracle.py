"""The reference for bursty demand, which is told its hidden level."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.cec.policies import Update
from chancegym.core.arrays import Floats


class Oracle(Update):
    """A reference, not an entry: `cec-update`, told the hidden level of demand.

    It is not told the future. It asks the environment that it was built with, so it must play that
    one.

    Args:
        env: An Inventory or NetworkUtility environment.
        chance: As for `cec-update`.
        margin: As for `cec-update`.
    """

    is_reference = True

    def __init__(self, env: gym.Env[Any, Any], *, chance: bool = True, margin: float = 0.0) -> None:
        base: Any = env.unwrapped
        bursty = base.problem.estimates is not None and base.backtest is None
        forecast = self._expected if bursty else None
        super().__init__(env, chance=chance, forecast=forecast, margin=margin)
        self._base = base

    def _expected(self, seen: Floats, steps: int) -> Floats:
        episode = self._base.demand_episode
        lasting = episode.estimates.smoothing.persistence ** np.arange(1, steps + 1)[:, None]
        means = episode.estimates.seasonal[episode.phases[-steps:]]
        return np.asarray(means * (1.0 + lasting * (self._base.hidden_state() - 1.0)))
