"""A request to train, checked, and its division into rounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.baselines.learned.recipe import Recipe
from chancegym.core.errors import OptionError
from chancegym.core.options import check_unused, choice, integer, number, refuse
from chancegym.core.registry import family_of, resolve_id
from chancegym.evaluation.store.identity import describe, fingerprint

ALGORITHMS = ("ppo", "ppo-lagrangian", "sac")
DEFAULT_TARGET = 0.01

_ROUNDS = 30
_EPISODES_FOR_A_TARGET = 200
_FEWEST_COPIES = 4
# Observations that a rollout may hold, in numbers: 200 MB.
_MOST_NUMBERS = 50_000_000
_SAC = {
    "network": "squashed-perceptron",
    "hidden": (64, 64),
    "steps": 100_000,
    "copies": 8,
    "rollout": 1,
    "stagger": False,
    "batch": 256,
    "epochs": 1,
    "learning_rate": 2e-3,
    "teacher": None,
    "lessons": 0,
}


@dataclass(frozen=True)
class Plan:
    """All that decides a run. `target` and `weight` are None unless they apply."""

    env_id: str
    options: Mapping[str, Any]
    algo: str
    seed: int
    recipe: Recipe
    target: float | None
    weight: float | None

    def make_env(self) -> gym.Env[Any, Any]:
        return gym.make(self.env_id, **self.options)

    def make_copies(self, count: int) -> VectorEnv:
        return gym.make_vec(self.env_id, count, **self.options)

    def settings(self) -> dict[str, Any]:
        """Return the plan as a stored record holds it."""
        return {
            "env": self.env_id,
            "options": describe(self.options),
            "contents": fingerprint(self.options),
            "algo": self.algo,
            "seed": self.seed,
            "target": self.target,
            "weight": self.weight,
            "recipe": self.recipe.settings(),
        }

    def round_seed(self, index: int) -> int:
        """Return the seed of a round, in the 32 bits that Stable-Baselines3 takes."""
        return int(np.random.SeedSequence([self.seed, index]).generate_state(1)[0])


def make_plan(
    env_id: str,
    options: Mapping[str, Any] | None = None,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    target: float | None = None,
    weight: float | None = None,
) -> Plan:
    """Check a request. The recipe is the family's, or else the generic one."""
    env_id, algo = resolve_id(env_id), choice("algo", algo, ALGORITHMS)
    recipe = family_of(env_id).recipe or Recipe()
    if not isinstance(recipe, Recipe):
        raise OptionError(f"the recipe of {env_id} is {recipe!r}; it must be a Recipe or None")
    if algo != "ppo-lagrangian":
        given = {"target": target, "weight": weight}
        check_unused(given, given, "it applies only with --algo ppo-lagrangian")
    elif weight is None:
        target = number("target", DEFAULT_TARGET if target is None else target, 0, 1, ends="[)")
    elif target is None:
        weight = number("weight", weight, 0)
    else:
        raise refuse("weight", weight, "give either a target or a fixed weight")
    if target is not None:
        # A few bad episodes make most of a chance penalty, so a trial needs many to measure it.
        recipe = replace(recipe, episodes=max(recipe.episodes, _EPISODES_FOR_A_TARGET))
    if algo == "sac":
        recipe = replace(recipe, **_SAC, gamma=min(recipe.gamma, 0.99))  # type: ignore[arg-type]
    if steps is not None:
        steps = integer("steps", steps, 1)
        lessons = min(recipe.lessons, math.ceil(recipe.lessons * steps / recipe.steps))
        recipe = replace(recipe, steps=steps, lessons=lessons)
    seed = integer("seed", seed, 0)
    return Plan(env_id, dict(options or {}), algo, seed, recipe, target, weight)


@dataclass(frozen=True)
class Schedule:
    """A run is `rounds` × `rollouts` × `rollout` steps of each of `copies`.

    Each round starts new episodes from its own seed, and ends with a trial and a checkpoint. So a
    run that is resumed goes just as one that was never interrupted.
    """

    rounds: int
    rollouts: int
    rollout: int
    copies: int

    @property
    def round_steps(self) -> int:
        return self.rollouts * self.rollout * self.copies

    @property
    def steps(self) -> int:
        return self.rounds * self.round_steps


def make_schedule(recipe: Recipe, episode_length: int, observation_size: int) -> Schedule:
    """Divide the recipe's steps into rounds that each last an episode, where they suffice.

    A short run or a large observation gets fewer copies than the recipe's.
    """
    rollout = recipe.rollout or episode_length
    copies = recipe.steps // (max(episode_length, rollout) * _ROUNDS // 3)
    copies = min(recipe.copies, max(copies, _FEWEST_COPIES))
    if copies * rollout * observation_size > _MOST_NUMBERS:
        copies = max(_MOST_NUMBERS // (rollout * observation_size), min(copies, _FEWEST_COPIES))
        rollout = min(rollout, _MOST_NUMBERS // (copies * observation_size))
    each = math.ceil(recipe.steps / copies)
    rollout = max(min(rollout, each), 1)
    total = math.ceil(each / rollout)
    rollouts = min(max(math.ceil(episode_length / rollout), math.ceil(total / _ROUNDS)), total)
    return Schedule(round(total / rollouts), rollouts, rollout, copies)
