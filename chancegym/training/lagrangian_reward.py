"""The reward that the learner maximizes, and the update of its Lagrange multiplier."""

import math
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from chancegym.baselines.learned.recipe import Recipe, Shaping
from chancegym.core.arrays import Observation
from chancegym.training.normalization import NormalizationStatistics

#: Training steers to this share of the target, so that the target holds despite validation's noise.
TARGET_SHARE = 0.5
_MAX_FACTOR, _MIN_FACTOR = 2.5, 0.7


class LagrangianReward(VecEnvWrapper):
    """Gives reward − `multiplier` × cost + shaping, scaled so that returns are of order one."""

    def __init__(
        self,
        env: VecEnv,
        recipe: Recipe,
        statistics: NormalizationStatistics,
        shaping: Shaping | None,
    ) -> None:
        super().__init__(env)
        self.multiplier = 0.0
        self._shaping = shaping
        self._centre = statistics.reward_mean if recipe.centre else 0.0
        horizon = 1.0 / max(1.0 - recipe.gamma, 1.0 / statistics.episode_length)
        self._unit = statistics.reward_std * math.sqrt(horizon)
        if not (recipe.centre or shaping):
            self._unit = max(self._unit, abs(statistics.reward_mean) * horizon / 2)

    def reset(self) -> Observation:
        self._before: Observation = self.venv.reset()
        return self._before

    def step_wait(self) -> Any:
        obs, rewards, done, infos = self.venv.step_wait()
        rewards = rewards.astype(float) - self._centre
        if self.multiplier:
            rewards -= self.multiplier * np.array([info.get("cost", 0.0) for info in infos])
        if self._shaping:
            rewards += self._shaping(self._before, obs, done)
        self._before = obs
        return obs, (rewards / self._unit).astype(np.float32), done, infos


def first_multiplier(statistics: NormalizationStatistics) -> float:
    """Return the multiplier at which the random policy's cost would cancel its reward."""
    reward, cost = statistics.score.reward, statistics.score.cost
    return (abs(reward) or statistics.reward_std) / (cost or 1.0)


def next_multiplier(multiplier: float, chance_penalty: float, target: float) -> float:
    """Raise the multiplier while the penalty is too high, and lower it otherwise.

    It moves by factors, since its right size depends on the problem's units.
    """
    setpoint = TARGET_SHARE * target
    if setpoint == 0:
        return multiplier * (_MAX_FACTOR if chance_penalty else 1.0)
    return multiplier * min(max(math.sqrt(chance_penalty / setpoint), _MIN_FACTOR), _MAX_FACTOR)
