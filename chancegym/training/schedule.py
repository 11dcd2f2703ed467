"""The division of a training run into rounds."""

import math
from dataclasses import dataclass

from chancegym.baselines.learned.recipe import Recipe

_ROUNDS = 30
_MIN_ENVS = 4
# The numbers that a rollout's observations may hold: 200 MB.
_MAX_NUMBERS = 50_000_000


@dataclass(frozen=True)
class Schedule:
    """A run is `rounds` × `rollouts` × `rollout` steps in each of `num_envs` environments.

    Each round starts new episodes from its own seed, and ends with validation and a checkpoint. So
    a resumed run repeats an uninterrupted one exactly.
    """

    rounds: int
    rollouts: int
    rollout: int
    num_envs: int

    @property
    def round_steps(self) -> int:
        return self.rollouts * self.rollout * self.num_envs

    @property
    def steps(self) -> int:
        return self.rounds * self.round_steps


def make_schedule(recipe: Recipe, episode_length: int, observation_size: int) -> Schedule:
    """Divide the recipe's steps into rounds of at least an episode, or its `round_length`.

    A short run or a large observation gets fewer environments than the recipe's.
    """
    rollout = recipe.rollout or episode_length
    round_length = episode_length
    if recipe.stagger and recipe.round_length:
        round_length = min(recipe.round_length, episode_length)
    num_envs = recipe.steps // (max(round_length, rollout) * _ROUNDS // 3)
    num_envs = min(recipe.num_envs, max(num_envs, _MIN_ENVS))
    if num_envs * rollout * observation_size > _MAX_NUMBERS:
        num_envs = max(_MAX_NUMBERS // (rollout * observation_size), min(num_envs, _MIN_ENVS))
        rollout = min(rollout, _MAX_NUMBERS // (num_envs * observation_size))
    each = math.ceil(recipe.steps / num_envs)
    rollout = max(min(rollout, each), 1)
    total = math.ceil(each / rollout)
    rollouts = min(max(math.ceil(round_length / rollout), math.ceil(total / _ROUNDS)), total)
    return Schedule(round(total / rollouts), rollouts, rollout, num_envs)
