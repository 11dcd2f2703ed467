"""NetworkRevenue: the network prices each leg, and a request is accepted if its fare is higher."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork, columns
from chancegym.baselines.learned.recipe import Recipe
from chancegym.core.arrays import Observation

_SHARPNESS = 10.0
_FIRST_PRICE = 0.15


class LegPrices(PolicyNetwork, name="leg-prices"):
    """One MLP for all legs, from a leg's seats and demand left to its bid price."""

    label = "one network that prices each leg"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._layout = env.get_wrapper_attr("layout")
        problem = env.get_wrapper_attr("problem")
        self._limits = np.maximum(problem.limits, 1).astype(np.float32)
        demand = problem.uses * problem.demand.rates.sum(axis=0)
        mean_fare = demand @ problem.fares / np.maximum(demand.sum(axis=1), 1e-9)
        self._worth = mean_fare / (problem.fares.max() or 1.0)
        self.n_outputs = 1

    def inputs(self, obs: Observation) -> Observation:
        layout = self._layout
        seats, pressure = obs[:, layout["seats_left"]], obs[:, layout["pressure"]]
        few = 1.0 / np.sqrt(1.0 + np.maximum(seats * self._limits, 0.0))
        elsewhere = pressure.mean(axis=1, keepdims=True)
        return columns(obs[:, layout["remaining"]], seats, few, pressure, elsewhere, self._worth)

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        legs, fare = obs[:, self._layout["legs"]], obs[:, self._layout["fare"]]
        prices = _FIRST_PRICE * (1.0 + outputs)
        margin = as_array(fare) - (prices * as_array(legs[..., None])).sum(1)
        return margin * as_array(np.array([0.0, _SHARPNESS], np.float32))

    def critic_inputs(self, obs: Observation) -> Observation:
        return obs[:, : self._layout["product"].start]


RECIPE = Recipe(
    network="leg-prices",
    hidden=(16, 16),
    steps=1_200_000,
    num_envs=128,
    rollout=None,
    batch=1280,
    epochs=2,
    learning_rate=3e-3,
    gamma=1.0,
    gae_lambda=0.95,
    centre=True,
    episodes=128,
    baselines=("greedy", "bid-price"),
)
