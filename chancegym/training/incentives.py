"""The reward that a learner sees, and the multiplier on cost within it."""

import math
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from chancegym.baselines.learned.recipe import Recipe, Shaping
from chancegym.core.arrays import Observation
from chancegym.training.trials import Survey

#: Training aims below the target, so that the noise of a trial leaves it met.
AIM = 0.5
_MOST_GROWTH, _MOST_DECAY = 2.5, 0.7


class Incentives(VecEnvWrapper):
    """The reward, less `multiplier` × cost, shaped, and of order one in sum."""

    def __init__(
        self, env: VecEnv, recipe: Recipe, survey: Survey, shaping: Shaping | None
    ) -> None:
        super().__init__(env)
        self.multiplier = 0.0
        self._shaping = shaping
        self._centre = survey.reward_mean if recipe.centre else 0.0
        foresight = 1.0 / max(1.0 - recipe.gamma, 1.0 / survey.length)
        self._unit = survey.reward_spread * math.sqrt(foresight)
        if not (recipe.centre or shaping):
            self._unit = max(self._unit, abs(survey.reward_mean) * foresight / 2)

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


def first_multiplier(survey: Survey) -> float:
    """Return the multiplier at which the cost of random play would cancel its reward."""
    reward, _, cost = survey.score
    return (abs(reward) or survey.reward_spread) / (cost or 1.0)


def next_multiplier(multiplier: float, chance_penalty: float, target: float) -> float:
    """Raise the multiplier while the penalty is too high, and lower it otherwise.

    It moves by factors, since its right size depends on the problem's units.
    """
    aim = AIM * target
    if aim == 0:
        return multiplier * (_MOST_GROWTH if chance_penalty else 1.0)
    return multiplier * min(max(math.sqrt(chance_penalty / aim), _MOST_DECAY), _MOST_GROWTH)
