"""How an environment is learned."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import gymnasium as gym

from chancegym.core.arrays import Floats, Mask, Observation

#: What to add to a batch of rewards, given the observations before and after, and which episodes
#: ended. It is for learning only: trials, and so the choice of what is saved, use the true reward.
Shaping = Callable[[Observation, Observation, Mask], Floats]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The settings of `chancegym train`. The defaults are the generic recipe.

    Args:
        network: A name from `network.py`.
        hidden: The widths of the policy's hidden layers.
        steps: Environment steps of PPO, over all copies.
        copies: Copies of the environment that play at once.
        rollout: Steps of each copy between updates; None for about one episode.
        stagger: Spread the copies over the episode. Only for a native vector environment.
        batch: Steps in a minibatch.
        epochs: Passes over each rollout.
        learning_rate: Adam's step at the start. It falls in a straight line towards 0.
        gamma: The discount.
        gae_lambda: How far advantages look ahead, from 0 to 1.
        entropy: The weight of the entropy bonus.
        noise: The first standard deviation of continuous actions, where they span -1 to 1.
        centre: Subtract the mean reward. Only for episodes whose length no action changes.
        shaping: Returns an environment's `Shaping`.
        teacher: An agent to imitate before PPO starts.
        lessons: Steps for which the teacher is watched.
        episodes: Episodes behind each point of the learning curve.
        baselines: The agents drawn beside that curve; None for the family's default ones.
    """

    network: str = "perceptron"
    hidden: tuple[int, ...] = (64, 64)
    steps: int = 1_000_000
    copies: int = 64
    rollout: int | None = 128
    stagger: bool = False
    batch: int = 512
    epochs: int = 4
    learning_rate: float = 1e-3
    gamma: float = 0.99
    gae_lambda: float = 0.9
    entropy: float = 0.0
    noise: float = 0.5
    centre: bool = False
    shaping: Callable[[gym.Env[Any, Any]], Shaping] | None = None
    teacher: str | None = None
    lessons: int = 0
    episodes: int = 32
    baselines: tuple[str, ...] | None = None

    def settings(self) -> dict[str, Any]:
        """Return the settings that shape the weights, as JSON can hold them."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["baselines"]
        return values | {"hidden": list(self.hidden), "shaping": self.shaping is not None}


#: For short episodes with `Box` actions, whose rewards lie far from 0.
CONTINUOUS_CONTROL = Recipe(
    steps=700_000,
    copies=192,
    rollout=None,
    batch=1024,
    learning_rate=2e-3,
    gamma=0.95,
    gae_lambda=0.8,
    centre=True,
    episodes=100,
)
