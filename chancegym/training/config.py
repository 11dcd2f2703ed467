"""The checked arguments of a training run."""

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
from chancegym.training.record import RunSettings

ALGORITHMS = ("ppo", "ppo-lagrangian", "sac")
DEFAULT_TARGET = 0.01

_EPISODES_FOR_A_TARGET = 200
_SAC = {
    "network": "squashed-mlp",
    "hidden": (64, 64),
    "steps": 100_000,
    "num_envs": 8,
    "rollout": 1,
    "stagger": False,
    "batch": 256,
    "epochs": 1,
    "learning_rate": 2e-3,
    "expert": None,
    "cloning_steps": 0,
}


@dataclass(frozen=True)
class TrainingConfig:
    """Everything that determines a run. `target` and `weight` are None unless they apply."""

    env_id: str
    options: Mapping[str, Any]
    algo: str
    seed: int
    recipe: Recipe
    target: float | None
    weight: float | None

    def make_env(self) -> gym.Env[Any, Any]:
        return gym.make(self.env_id, **self.options)

    def make_vec(self, num_envs: int) -> VectorEnv:
        return gym.make_vec(self.env_id, num_envs, **self.options)

    def settings(self) -> RunSettings:
        """Return the form in which a saved agent records this."""
        return RunSettings(
            env=self.env_id,
            options=describe(self.options),
            contents=fingerprint(self.options),
            algo=self.algo,
            seed=self.seed,
            target=self.target,
            weight=self.weight,
            recipe=self.recipe.settings(),
        )

    def round_seed(self, index: int) -> int:
        """Return the seed of a round, in the 32 bits that Stable-Baselines3 takes."""
        return int(np.random.SeedSequence([self.seed, index]).generate_state(1)[0])


def make_config(
    env_id: str,
    options: Mapping[str, Any] | None = None,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    target: float | None = None,
    weight: float | None = None,
) -> TrainingConfig:
    """Check `train`'s arguments, and adapt the family's recipe, or the generic one, to them."""
    if not isinstance(options, Mapping | None):
        raise refuse("env_kwargs", options, "it must be a dict of the environment's options")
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
        # A few bad episodes make most of a chance penalty, so validation needs many to measure it.
        recipe = replace(recipe, episodes=max(recipe.episodes, _EPISODES_FOR_A_TARGET))
    if algo == "sac":
        recipe = replace(recipe, **_SAC, gamma=min(recipe.gamma, 0.99))  # type: ignore[arg-type]
    if steps is not None:
        steps = integer("steps", steps, 1)
        cloning_steps = min(
            recipe.cloning_steps, math.ceil(recipe.cloning_steps * steps / recipe.steps)
        )
        recipe = replace(recipe, steps=steps, cloning_steps=cloning_steps)
    seed = integer("seed", seed, 0)
    return TrainingConfig(env_id, dict(options or {}), algo, seed, recipe, target, weight)
