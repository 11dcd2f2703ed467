"""The classic rules for bin packing, kept to the mask."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info, Mask, Observation
from chancegym.core.layout import Layout


class _FitHeuristic:
    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._layout: Layout = env.get_wrapper_attr("layout")

    def reset(self, seed: int | None = None) -> None:
        pass

    def _cheapest(self, obs: Observation, allowed: Mask) -> int:
        price = obs[self._layout["item_cost"]] + obs[self._layout["opening_cost"]]
        return int(np.where(allowed, price, np.inf).argmin())

    def _open_with_room(self, obs: Observation, info: Info) -> Mask:
        return np.asarray(info["action_mask"] & (obs[self._layout["open"]] > 0))


class Greedy(_FitHeuristic):
    """The cheapest allowed bin, counting the cost of opening it."""

    def act(self, obs: Observation, info: Info) -> int:
        return self._cheapest(obs, info["action_mask"])


class FirstFit(_FitHeuristic):
    """The first open bin with room; failing that, the first allowed bin."""

    def act(self, obs: Observation, info: Info) -> int:
        with_room = self._open_with_room(obs, info)
        return int(np.argmax(with_room if with_room.any() else info["action_mask"]))


class BestFit(_FitHeuristic):
    """The open bin that the item leaves fullest; failing that, the cheapest allowed bin."""

    def act(self, obs: Observation, info: Info) -> int:
        with_room = self._open_with_room(obs, info)
        if not with_room.any():
            return self._cheapest(obs, info["action_mask"])
        return int(np.where(with_room, obs[self._layout["fill_after"]], -np.inf).argmax())
