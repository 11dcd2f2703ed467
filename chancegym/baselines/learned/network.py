"""The structure around a perceptron, written once for NumPy and for torch.

A network turns observations into the perceptron's inputs, and its outputs into a score for each
action or the mean of a continuous one. Stored weights name their network, so what a name computes
is frozen: a change needs a new name.
"""

import importlib
import math
from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Observation
from chancegym.core.errors import NotApplicableError

#: A NumPy array when playing and a tensor when training.
Array = Any
#: Makes an `Array` of a NumPy array.
Lift = Callable[[Any], Array]

# A stored name is only ever looked up here, so that a file cannot choose what is imported.
_HOMES = {
    "perceptron": "learned.network:Network",
    "squashed-perceptron": "learned.network:SquashedNetwork",
    "resource-prices": "rap.recipe:ResourcePrices",
    "leg-prices": "revenue.recipe:LegPrices",
    "class-scores": "packets.recipe:ClassScores",
    "bin-scores": "packing.recipe:BinScores",
    "customer-scores": "routing.recipe:CustomerScores",
}


class Network:
    """A plain perceptron on the whole observation.

    Attributes:
        label: The structure in a few words, for reports.
        standardize: Whether inputs are centred and scaled, by their spread under random play.
        rectified: Whether hidden units are max(0, x), rather than tanh(x).
        n_outputs: The width of the perceptron's last layer.
    """

    label: ClassVar[str] = "a plain perceptron"
    standardize: ClassVar[bool] = True
    rectified: ClassVar[bool] = False

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        actions = env.action_space
        if not isinstance(env.observation_space, gym.spaces.Box):
            raise NotApplicableError(
                f"a learned agent needs Box observations, not {env.observation_space}; "
                "register the environment inside gymnasium.wrappers.FlattenObservation"
            )
        if isinstance(actions, gym.spaces.Discrete) and actions.start == 0:
            self.n_outputs = int(actions.n)
        elif isinstance(actions, gym.spaces.Box) and actions.is_bounded():
            self.n_outputs = math.prod(actions.shape)
        else:
            raise NotApplicableError(
                f"a learned agent needs Discrete actions from 0 or a bounded Box, not {actions}"
            )
        self._actions = actions

    def inputs(self, obs: Observation) -> Observation:
        """Return the perceptron's inputs, along the last axis, for a batch of observations."""
        return obs

    def decide(self, outputs: Array, obs: Observation, lift: Lift) -> Array:
        """Return each action's score, or the mean action, from the perceptron's outputs."""
        if isinstance(self._actions, gym.spaces.Discrete):
            return outputs
        low, high = self._actions.low.reshape(-1), self._actions.high.reshape(-1)
        return lift((high + low) / 2) + lift((high - low) / 2) * outputs

    def hints(self, obs: Observation) -> Any:
        """Return scores that steer the random play in which training first learns its units."""
        return 0.0

    def critic_inputs(self, obs: Observation) -> Observation:
        """Return what the value of each observation is learned from. Only training calls this."""
        return obs


class SquashedNetwork(Network):
    """The actor of Stable-Baselines3's SAC."""

    standardize = False
    rectified = True

    def decide(self, outputs: Array, obs: Observation, lift: Lift) -> Array:
        return super().decide(np.tanh(outputs), obs, lift)


def network_names() -> list[str]:
    """Return the names that stored weights may give."""
    return list(_HOMES)


def make_network(name: str, env: gym.Env[Any, Any]) -> Network:
    """Return the network of that name for an environment."""
    module, _, cls = _HOMES[name].partition(":")
    network: Network = getattr(importlib.import_module(f"chancegym.baselines.{module}"), cls)(env)
    return network


def columns(*parts: Any) -> Observation:
    """Stack arrays as the features along a new last axis, after broadcasting them together."""
    stacked = np.empty((*np.broadcast(*parts).shape, len(parts)), np.float32)
    for i, part in enumerate(parts):
        stacked[..., i] = part
    return stacked
