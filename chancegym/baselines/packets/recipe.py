"""PacketScheduling: one network scores each class of packets."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork, columns
from chancegym.baselines.learned.recipe import Recipe, Shaping
from chancegym.core.arrays import Floats, Mask, Observation

_SHARPNESS = 3.0


class ClassScores(PolicyNetwork, name="class-scores"):
    """Scores a class from its weight, its deadlines and the heavier packets in the queue."""

    label = "one network that scores each class"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._layout = env.get_wrapper_attr("layout")
        problem = env.get_wrapper_attr("problem")
        weights, emission = problem.weights, problem.traffic.emission
        self._heavier = (weights[:, None] > weights[None, :]).astype(np.float32)
        self._weight = weights / (weights.max() or 1.0)
        self._rates = (emission @ np.arange(emission.shape[2])).astype(np.float32)
        self._turns = np.arange(1, problem.window + 1, dtype=np.float32)[:, None, None]
        self.n_outputs = 1

    def inputs(self, obs: Observation) -> Observation:
        # With the deadline as the first axis, each reduction runs over long rows.
        queue = self._layout.get_field(obs, "queue").transpose(2, 0, 1)
        due = queue.copy()
        for deadline in range(1, len(due)):
            due[deadline] += due[deadline - 1]
        heavier_due, window = due @ self._heavier, len(due)
        wait = (due == 0).sum(axis=0)
        rate = np.einsum("bcs,cs->bc", self._layout.get_field(obs, "belief"), self._rates)
        # The turns to spare at the tightest deadline: of the heavier classes, and with this one.
        spare = self._turns - heavier_due
        above = np.where(heavier_due > 0, spare, window).min(axis=0)
        with_own = np.where(due > 0, spare - due, window).min(axis=0)
        return columns(
            self._weight,
            np.log(np.maximum(self._weight, 1e-6)),
            np.sqrt(wait / window),
            np.arcsinh(above),
            np.arcsinh(with_own),
            due[-1] / window,
            heavier_due[-1] / window,
            rate,
            rate @ self._heavier,
        )

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        return _SHARPNESS * outputs[..., 0]

    def critic_inputs(self, obs: Observation) -> Observation:
        return self.inputs(obs)[..., 2:-1].reshape(len(obs), -1)


def loss_shaping(env: gym.Env[Any, Any]) -> Shaping:
    """Return a shaping that makes the reward minus the weight lost, which varies far less."""
    layout, weights = env.get_wrapper_attr("layout"), env.get_wrapper_attr("problem").weights

    def shaping(obs: Observation, next_obs: Observation, ended: Mask) -> Floats:
        staying = layout.get_field(next_obs, "queue")[..., :-1].sum(axis=2) * ~ended[:, None]
        return np.asarray((staying - layout.get_field(obs, "queue").sum(axis=2)) @ weights)

    return shaping


RECIPE = Recipe(
    network="class-scores",
    hidden=(16, 16),
    steps=300_000,
    num_envs=128,
    rollout=50,
    batch=1024,
    epochs=2,
    learning_rate=3e-3,
    gamma=0.995,
    entropy=0.001,
    shaping=loss_shaping,
    episodes=16,
    baselines=("greedy", "consensus"),
)
