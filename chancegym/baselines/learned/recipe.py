"""The hyperparameters with which an environment is trained on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import gymnasium as gym

from chancegym.baselines.learned.policy_network import stored_name
from chancegym.core.aliases import FORMER_RECIPE_FIELDS, with_former_fields
from chancegym.core.arrays import Floats, Mask, Observation

#: What to add to a batch of rewards, given the observations before and after, and which episodes
#: ended. It is for learning only: the validation episodes use the true reward.
Shaping = Callable[[Observation, Observation, Mask], Floats]


@with_former_fields(FORMER_RECIPE_FIELDS)
@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The hyperparameters of `chancegym.train`, given as `Family(recipe=Recipe(...))`.

    The defaults are the generic recipe. `copies`, `teacher` and `lessons` are accepted as former
    names of `num_envs`, `expert` and `cloning_steps`, and "perceptron" as that of "mlp".

    Args:
        network: "mlp" for a plain MLP on the whole observation, or the name of a family's own
            network. Training raises `OptionError` for an unknown name.
        hidden: The widths of the policy's hidden layers.
        steps: Environment steps of PPO, summed over the parallel environments.
        num_envs: Environments that run in parallel. A short run gets fewer.
        rollout: Steps of each environment between updates; None for about one episode.
        stagger: Start the environments at different points of their episodes. Only for a native
            vector environment.
        round_length: With `stagger`, the steps of each environment after which a round may end,
            if that is sooner than an episode.
        batch: Steps in a minibatch.
        epochs: Passes over each rollout.
        learning_rate: Adam's learning rate at the start. It falls linearly towards 0.
        gamma: The discount factor.
        gae_lambda: The lambda of generalized advantage estimation, from 0 to 1.
        entropy: The weight of the entropy bonus.
        noise: The initial standard deviation of `Box` actions, as a share of half their range.
        centre: Subtract the mean reward. Only for episodes whose length no action changes.
        shaping: Called with an environment, it returns `shape(obs, next_obs, ended)`. That takes
            two arrays of shape (num_envs, observation size) and a bool array of shape (num_envs,),
            and returns what to add to each reward. Validation uses the true reward.
        expert: The name of an agent whose `Discrete` actions are cloned before PPO starts.
        cloning_steps: Steps of the expert that behaviour cloning learns from.
        episodes: Validation episodes behind each point of the learning curve.
        baselines: The agents drawn beside that curve; None for the family's default ones.
        behind_shield: The recipe for training with `shield`, if that is another.
        evolution: The recipe for `algo="es"`, if not the generic one. That method reads `network`,
            `hidden`, `steps`, `learning_rate`, `episodes` and `baselines`; `num_envs` is its
            population, and `noise` the standard deviation of each weight's perturbation.
        prefers_evolution: Called with the environment's options, it says whether "es" is the
            default algorithm for them, in place of "ppo".
        start: For evolution strategies, the shipped weights to fine-tune, by their file's stem.
        generalist: The recipe for `algo="generalist"`, if the network has random problems.
        former: The recipe that this one replaced. A checkpoint of that one resumes with it.
    """

    network: str = "mlp"
    hidden: tuple[int, ...] = (64, 64)
    steps: int = 1_000_000
    num_envs: int = 64
    rollout: int | None = 128
    stagger: bool = False
    round_length: int | None = None
    batch: int = 512
    epochs: int = 4
    learning_rate: float = 1e-3
    gamma: float = 0.99
    gae_lambda: float = 0.9
    entropy: float = 0.0
    noise: float = 0.5
    centre: bool = False
    shaping: Callable[[gym.Env[Any, Any]], Shaping] | None = None
    expert: str | None = None
    cloning_steps: int = 0
    episodes: int = 32
    baselines: tuple[str, ...] | None = None
    behind_shield: "Recipe | None" = None
    evolution: "Recipe | None" = None
    prefers_evolution: Callable[[Mapping[str, Any]], bool] | None = None
    start: str | None = None
    generalist: "Recipe | None" = None
    former: "Recipe | None" = None

    def settings(self) -> dict[str, Any]:
        """Return the fields that affect the weights, with the keys and values that are stored."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["baselines"], values["behind_shield"], values["evolution"]
        del values["prefers_evolution"], values["generalist"], values["former"]
        for name in ("start", "round_length"):  # older files have neither
            if values[name] is None:
                del values[name]
        values["network"] = stored_name(self.network)
        values |= {"hidden": list(self.hidden), "shaping": self.shaping is not None}
        return {FORMER_RECIPE_FIELDS.get(name, name): value for name, value in values.items()}


#: For short episodes with `Box` actions, whose rewards lie far from 0.
CONTINUOUS_CONTROL = Recipe(
    steps=700_000,
    num_envs=192,
    rollout=None,
    batch=1024,
    learning_rate=2e-3,
    gamma=0.95,
    gae_lambda=0.8,
    centre=True,
    episodes=100,
)
