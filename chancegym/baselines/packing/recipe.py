"""ChanceBinPacking: one network scores each bin."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork, columns
from chancegym.baselines.learned.recipe import Recipe
from chancegym.core.arrays import Observation

_SHARPNESS = 4.0
# An input says whether a closed bin has this many before it, among the open and the cheaper ones.
_BIN_COUNTS = (2, 3, 4, 5)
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


class BinFits(BinScores, name="bin-fits"):
    """The same, with inputs that relate a bin to the item, the other bins and the items to come."""

    label = "one network that scores how each bin suits the item"

    def inputs(self, obs: Observation) -> Observation:
        seen = {name: obs[:, self._layout[name]] for name in _BIN_FIELDS}
        is_open, capacity, margin = seen["open"], seen["capacity"], seen["margin"]
        left = np.clip(1.0 - seen["fill_after"], 0.0, 1.0)
        # Margins add in squares, so an item needs less in a bin that has a wide one already.
        needed = np.minimum(seen["fill_after"] - seen["load"] - margin, 1.0)
        remaining, _, room, *_ = self._overall(obs)
        closed, price = 1.0 - is_open, seen["opening_cost"]
        rank = price.argsort(axis=1, kind="stable").argsort(axis=1)
        cheapest = np.where(closed > 0, price, price.max(axis=1, keepdims=True)).min(axis=1)
        waiting = obs[:, self._layout["waiting"]]
        return columns(
            is_open,
            np.clip(closed * (price - cheapest[:, None]), 0.0, 2.0),
            *(closed * (rank >= count) for count in _BIN_COUNTS),
            capacity,
            np.minimum(margin, 1.0),
            left,
            np.minimum(left, 0.15),
            needed,
            np.minimum(seen["item_mean"], 1.0),
            np.minimum(seen["item_margin"], 1.0),
            remaining,
            np.minimum(is_open.sum(axis=1, keepdims=True), 5),
            room,
            *waiting.T[:, :, None],
        )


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
    evolution=Recipe(
        network="bin-fits",
        hidden=(12,),
        steps=12_000_000,
        num_envs=1024,
        learning_rate=0.5,
        noise=0.1,
        episodes=500,
        baselines=("greedy", "best-fit"),
    ),
)
