"""The classic rules for bin packing, kept to the mask."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.layout import Layout

# A bin is forbidden if it costs this many typical episodes more than the cheapest one with room.
_FORBIDDING = 10


class _FitHeuristic:
    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._layout: Layout = env.get_wrapper_attr("layout")
        # The observation's unit of cost is an item's share of a typical episode.
        self._most_extra = _FORBIDDING * env.get_wrapper_attr("problem").n_items

    def reset(self, seed: int | None = None) -> None:
        pass

    def _costs(self, obs: Observation, info: Info) -> Floats:
        """Return each bin's cost for the item, opening included; infinite if it is masked."""
        cost = np.add(
            obs[self._layout["item_cost"]], obs[self._layout["opening_cost"]], dtype=float
        )
        return np.where(info["action_mask"], cost, np.inf)

    def _choices(self, obs: Observation, costs: Floats) -> tuple[Mask, Mask]:
        """Return the bins that neither the mask nor a huge cost forbids: all, and the open ones."""
        allowed = costs <= costs.min() + self._most_extra
        return allowed, allowed & (obs[self._layout["open"]] > 0)


class Greedy(_FitHeuristic):
    """The cheapest allowed bin, counting the cost of opening it."""

    def act(self, obs: Observation, info: Info) -> int:
        return int(self._costs(obs, info).argmin())


class FirstFit(_FitHeuristic):
    """The first open bin with room; failing that, the first allowed bin."""

    def act(self, obs: Observation, info: Info) -> int:
        allowed, with_room = self._choices(obs, self._costs(obs, info))
        return int(np.argmax(with_room if with_room.any() else allowed))


class BestFit(_FitHeuristic):
    """The open bin that the item leaves fullest; failing that, the cheapest allowed bin."""

    def act(self, obs: Observation, info: Info) -> int:
        costs = self._costs(obs, info)
        _, with_room = self._choices(obs, costs)
        if not with_room.any():
            return int(costs.argmin())
        return int(np.where(with_room, obs[self._layout["fill_after"]], -np.inf).argmax())
