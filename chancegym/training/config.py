"""The checked arguments of a training run."""

import math
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.baselines.learned.recipe import Recipe
from chancegym.core.errors import NotApplicableError, OptionError
from chancegym.core.options import check_unused, choice, flag, integer, number, refuse
from chancegym.core.registry import family_of, resolve_id, with_preset_of
from chancegym.evaluation.store.identity import describe, fingerprint
from chancegym.training.record import RunSettings
from chancegym.wrappers.safety import VectorShield

ALGORITHMS = {
    "ppo": "PPO",
    "ppo-lagrangian": "Lagrangian PPO",
    "sac": "SAC",
    "es": "evolution strategies",
    "generalist": "evolution strategies",
}
DEFAULT_TARGET = 0.01

Split = Literal["training", "validation"]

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
_ES = {
    "hidden": (8,),
    "steps": 5_000_000,
    "num_envs": 256,
    "learning_rate": 0.2,
    "noise": 0.1,
    "shaping": None,
    "expert": None,
    "cloning_steps": 0,
}


@dataclass(frozen=True)
class TrainingConfig:
    """Everything that determines a run. `target` and `weight` are None unless they apply.

    Attributes:
        on_history: Whether the options have a history. All the run's environments then play a
            part of it, and none reads the scored log.
        former: The recipe that an earlier release took for the same arguments, if it was another.
    """

    env_id: str
    options: Mapping[str, Any]
    algo: str
    seed: int
    recipe: Recipe
    target: float | None
    weight: float | None
    shield: bool = False
    on_history: bool = False
    former: Recipe | None = None

    @property
    def general(self) -> bool:
        """Whether it learns from random problems, and only shows its progress on the given one."""
        return self.algo == "generalist"

    @property
    def takes_history(self) -> bool:
        """Whether the environment has the options of a back-test."""
        entry_point = gym.spec(self.env_id).entry_point
        cls = pkgutil.resolve_name(entry_point) if isinstance(entry_point, str) else entry_point
        return "split" in getattr(getattr(cls, "options", None), "options", ())

    def make_env(self, split: Split = "training") -> gym.Env[Any, Any]:
        return gym.make(self.env_id, **self._options_of(split))

    def make_vec(self, num_envs: int, split: Split = "training") -> VectorEnv:
        """Return a batch, behind the shield if that is wanted and no mask does its work."""
        envs = gym.make_vec(self.env_id, num_envs, **self._options_of(split))
        masks = isinstance(envs.single_action_space, gym.spaces.Discrete)
        return VectorShield(envs) if self.shield and not masks else envs

    def _options_of(self, split: Split) -> Mapping[str, Any]:
        return {**self.options, "split": split} if self.on_history else self.options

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
            shield=self.shield,
        )

    def as_begun(self, stored: RunSettings) -> "TrainingConfig":
        """Return the run with its former recipe, if a checkpoint's settings show that one."""
        if self.former is None:
            return self
        same = {**self.former.settings(), "steps": stored.recipe.get("steps")} == stored.recipe
        return replace(self, recipe=self.former) if same else self

    def note(self, label: str) -> str:
        """Return a sentence on how a network with this `label` is trained."""
        recipe = self.recipe
        method = ALGORITHMS[self.algo]
        made = f"imitation of {recipe.expert}, then {method}" if recipe.expert else None
        made = f"{method} from the generalist's weights" if recipe.start else made
        shaped = ", with shaped rewards" if recipe.shaping else ""
        preset = self.options.get("preset", "default")
        changed = ", ".join(name for name in self.options if name != "preset")
        problem = f"a problem with its own {changed}" if changed else f"the {preset} preset"
        problem = f"the history of {problem}" if self.on_history else problem
        problem = "random problems" if self.general else problem
        shaped += ", behind the shield" if self.shield else ""
        return f"{label}, trained on {problem} by {made or f'{method} from scratch'}{shaped}"

    def round_seed(self, index: int) -> int:
        """Return the seed of a round, in the 32 bits that Stable-Baselines3 takes."""
        return int(np.random.SeedSequence([self.seed, index]).generate_state(1)[0])


def make_config(
    env_id: str,
    options: Mapping[str, Any] | None = None,
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    target: float | None = None,
    weight: float | None = None,
    shield: bool = False,
) -> TrainingConfig:
    """Check `train`'s arguments, and adapt the family's recipe, or the generic one, to them."""
    if not isinstance(options, Mapping | None):
        raise refuse("env_kwargs", options, "it must be a dict of the environment's options")
    options = with_preset_of(str(env_id), options or {})
    env_id = resolve_id(env_id)
    recipe = family_of(env_id).recipe or Recipe()
    if not isinstance(recipe, Recipe):
        raise OptionError(f"the recipe of {env_id} is {recipe!r}; it must be a Recipe or None")
    if algo is None:
        algo = "es" if recipe.prefers_evolution and recipe.prefers_evolution(options) else "ppo"
    algo = choice("algo", algo, ALGORITHMS)
    if shield := flag("shield", shield):
        recipe = recipe.behind_shield or recipe
    if algo != "ppo-lagrangian":
        given = {"target": target, "weight": weight}
        check_unused(given, given, "it applies only with --algo ppo-lagrangian")
    elif weight is None:
        target = number("target", DEFAULT_TARGET if target is None else target, 0, 1, ends="[)")
    elif target is None:
        weight = number("weight", weight, 0)
    else:
        raise refuse("weight", weight, "give either a target or a fixed weight")
    if algo == "generalist" and recipe.generalist is None:
        raise NotApplicableError(f"{env_id} has no random problems to train a generalist on")
    steps = None if steps is None else integer("steps", steps, 1)
    seed = integer("seed", seed, 0)
    recipe = _adapted(recipe, algo, steps, target)
    former = recipe.former and _adapted(recipe.former, algo, steps, target)
    config = TrainingConfig(
        env_id, options, algo, seed, recipe, target, weight, shield, former=former
    )
    return _fit_to_log(config)


def _adapted(recipe: Recipe, algo: str, steps: int | None, target: float | None) -> Recipe:
    if target is not None:
        # A few bad episodes make most of a chance penalty, so validation needs many to measure it.
        recipe = replace(recipe, episodes=max(recipe.episodes, _EPISODES_FOR_A_TARGET))
    if algo == "sac":
        recipe = replace(recipe, **_SAC, gamma=min(recipe.gamma, 0.99))  # type: ignore[arg-type]
    if algo == "es":
        recipe = recipe.evolution or replace(recipe, **_ES)  # type: ignore[arg-type]
    if algo == "generalist":
        recipe = recipe.generalist or recipe
    if steps is not None:
        cloning_steps = min(
            recipe.cloning_steps, math.ceil(recipe.cloning_steps * steps / recipe.steps)
        )
        recipe = replace(recipe, steps=steps, cloning_steps=cloning_steps)
    return recipe


def _fit_to_log(config: TrainingConfig) -> TrainingConfig:
    """On a log, learn from its history if it has one, and validate on each episode once."""
    options, on_history = config.options, config.options.get("history") is not None
    if not ((on_history or options.get("episode_by") is not None) and config.takes_history):
        return config
    if on_history and options.get("split") not in (None, "data", "history"):
        raise refuse("split", options["split"], "train splits the history itself; leave it out")
    config = replace(config, on_history=on_history)
    with config.make_env("validation") as env:
        episodes = len(env.get_wrapper_attr("backtest"))
    return replace(config, recipe=replace(config.recipe, episodes=episodes))
