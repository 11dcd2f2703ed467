"""ChanceBinPacking: one network scores each bin."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork, columns
from chancegym.baselines.learned.recipe import Recipe
from chancegym.core.arrays import Observation

_SHARPNESS = 4.0
_BIN_FIELDS = (
    *("open", "capacity", "opening_cost", "load", "margin"),
    *("item_mean", "item_margin", "item_cost", "fill_after"),
)


class BinScores(PolicyNetwork, name="bin-scores"):
    """A bin's score is the MLP's output for that bin, less the cost of the assignment."""

    label = "one network that scores each bin"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._layout = env.get_wrapper_attr("layout")
        self.n_outputs = 1

    def inputs(self, obs: Observation) -> Observation:
        own = (obs[:, self._layout[name]] for name in _BIN_FIELDS)
        return columns(*own, *self._overall(obs))

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        return _SHARPNESS * (outputs[..., 0] - as_array(obs[:, self._layout["item_cost"]]))

    def critic_inputs(self, obs: Observation) -> Observation:
        layout = self._layout
        fill = np.sort(obs[:, layout["load"]] + obs[:, layout["margin"]], axis=1)
        return np.concatenate([fill, *self._overall(obs), obs[:, layout["waiting"]]], axis=1)

    def _overall(self, obs: Observation) -> list[Observation]:
        """Return the items left and, as means over bins: open, room, open capacity, capacity."""
        seen = {name: obs[:, self._layout[name]] for name in ("remaining", *_BIN_FIELDS[:5])}
        is_open, capacity = seen["open"], seen["capacity"]
        room = is_open * capacity * (1.0 - seen["load"] - seen["margin"])
        shares = is_open, room, is_open * capacity, capacity
        return [seen["remaining"], *(share.mean(axis=1, keepdims=True) for share in shares)]


RECIPE = Recipe(
    network="bin-scores",
    hidden=(32, 32),
    steps=150_000,
    num_envs=128,
    rollout=None,
    batch=512,
    epochs=4,
    learning_rate=3e-3,
    gamma=1.0,
    gae_lambda=0.9,
    centre=True,
    episodes=64,
    baselines=("greedy", "best-fit"),
)
