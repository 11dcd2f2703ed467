"""How NetworkUtility is learned: a plain MLP by PPO, or target bandwidths by evolution."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork
from chancegym.baselines.learned.recipe import CONTINUOUS_CONTROL, Recipe
from chancegym.core.arrays import Observation

_GAIN = 0.25
_LEAST_DEMAND = 1e-6
# The end of the episode is shown once it is this many steps away.
_LAST_STEPS = 6


class TargetBandwidths(PolicyNetwork, name="target-bandwidths"):
    """Admits what brings each path to a bandwidth that the MLP sets; at 0, its fair share.

    An action is a share of the demand, so a plain MLP would have to learn to divide by a spike.
    """

    label = "a network that sets each path's bandwidth"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._layout = env.get_wrapper_attr("layout")
        self._horizon = env.get_wrapper_attr("problem").horizon

    def inputs(self, obs: Observation) -> Observation:
        layout, inputs = self._layout, obs.copy()
        inputs[:, layout["demand"]] = np.tanh(obs[:, layout["demand"]])
        steps_left = self._horizon * obs[:, layout["remaining"]]
        inputs[:, layout["remaining"]] = np.minimum(steps_left, _LAST_STEPS)
        return inputs

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        occupied, demand = obs[:, self._layout["occupied"]], obs[:, self._layout["demand"]]
        admitted = as_array(1.0 - occupied) + _GAIN * outputs
        return as_array(2.0 / np.maximum(demand, _LEAST_DEMAND)) * admitted - 1.0


RECIPE = replace(
    CONTINUOUS_CONTROL,
    baselines=("greedy", "cec-projection"),
    evolution=Recipe(
        network="target-bandwidths",
        hidden=(12,),
        steps=6_000_000,
        num_envs=512,
        learning_rate=0.3,
        noise=0.03,
        episodes=200,
        baselines=("greedy:shield=true",),
    ),
)
