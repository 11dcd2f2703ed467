"""DynamicRouting: one network scores the request, waiting, and each of the nearest customers."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork, columns
from chancegym.baselines.learned.recipe import Recipe, Shaping
from chancegym.baselines.routing.dispatcher import DISPATCHER
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.envs.routing.state import ACCEPT, HOME, SERVE, WAIT

_CANDIDATES = 5
_NEVER = 50.0
_LITTLE_SLACK = 0.125
_SHARPNESS, _DISTANCE_WEIGHT, _READINESS = 2.0, 15.0, 3.0
# The columns of the fields `customers` and `vehicles`.
_X, _Y, _ACCEPTED, _, _CALLING, _DEMAND, _, _UNTIL_READY, _SLACK, _LEG, _WAY_HOME = range(11)
_ACTIVE, _TURN, _UNTIL_FREE, _ROOM, _FROM_HOME = range(2, 7)


class CustomerScores(PolicyNetwork, name="customer-scores"):
    """The MLP sees one customer at a time: the caller, or one of the nearest accepted.

    Its outputs score accepting, waiting (both read at the first customer) and serving. Untrained,
    it accepts and drives to the nearest. It goes home only when there is nothing else to do.
    """

    label = "one network that scores each of the nearest customers"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._layout = env.get_wrapper_attr("layout")
        self._n_actions, self.n_outputs = self.n_outputs, 3

    def _candidates(self, obs: Observation) -> tuple[Any, Any, Observation]:
        """Return the slots of the candidates, which of them are real, and their rows."""
        customers = self._layout.get_field(obs, "customers")
        vehicles = self._layout.get_field(obs, "vehicles")
        room = (vehicles[..., _ROOM] * vehicles[..., _TURN]).sum(axis=1, keepdims=True)
        possible = (customers[..., _SLACK] >= 0) & (customers[..., _DEMAND] <= room)
        possible &= customers[..., _ACCEPTED] > 0
        at_request = obs[:, self._layout["request"]] > 0
        possible = np.where(at_request, customers[..., _CALLING] > 0, possible)
        legs = np.where(possible, customers[..., _LEG], np.inf)
        slots = legs.argsort(axis=1, kind="stable")[:, :_CANDIDATES]
        env_index = np.arange(len(obs))[:, None]
        real = possible[env_index, slots]
        return slots, real, customers[env_index, slots] * real[..., None]

    def inputs(self, obs: Observation) -> Observation:
        _, real, rows = self._candidates(obs)
        customers = self._layout.get_field(obs, "customers")
        vehicles = self._layout.get_field(obs, "vehicles")
        accepted = customers[:, None, :, _ACCEPTED] > 0
        apart = _distances(rows, customers)
        neighbour = apart.min(axis=2, where=accepted & (apart > 0), initial=0.5)
        crowd = (accepted & (apart < 0.2)).sum(axis=2)
        others = (vehicles[..., _ACTIVE] > vehicles[..., _TURN])[:, None]
        rival = _distances(rows, vehicles).min(axis=2, where=others, initial=1.0)
        return columns(
            real,
            *(rows[..., column] for column in (_LEG, _WAY_HOME, _SLACK, _UNTIL_READY)),
            rows[..., _LEG] - rows[:, :1, _LEG],
            np.minimum(rows[..., _SLACK], _LITTLE_SLACK),
            neighbour,
            crowd,
            rival,
            np.tanh(10 * (rival - rows[..., _LEG])),
            *self._overall(obs),
        )

    def _overall(self, obs: Observation) -> list[Observation]:
        """Return features of the day so far, of the fleet, and of the vehicle that decides."""
        layout = self._layout
        customers, vehicles = layout.get_field(obs, "customers"), layout.get_field(obs, "vehicles")
        promised = (customers[..., _ACCEPTED] * customers[..., _DEMAND]).sum(axis=1, keepdims=True)
        spare = vehicles[..., _ROOM].mean(axis=1, keepdims=True) - promised / vehicles.shape[1]
        own = (vehicles * vehicles[..., _TURN, None]).sum(axis=1)
        day = [obs[:, layout[name]] for name in ("remaining", "request", "expected", "workload")]
        day[-1] = np.minimum(day[-1], 1.5)
        busy = vehicles[..., _UNTIL_FREE].mean(axis=1, keepdims=True)
        ahead = (
            own[:, _ROOM, None] - own[:, _TURN, None] * vehicles[..., _ROOM].mean(axis=1)[:, None]
        )
        return [*day, promised, spare, busy, ahead, own[:, _ROOM, None], own[:, _FROM_HOME, None]]

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        slots, real, rows = self._candidates(obs)
        env_index, done = np.arange(len(obs))[:, None], obs[:, self._layout["expected"].start] == 0
        prior = np.full((len(obs), self._n_actions), -2 * _NEVER, np.float32)
        prior[:, :SERVE] = 0.0
        prior[:, ACCEPT], prior[:, WAIT] = _READINESS, -_READINESS
        prior[:, HOME] = np.where(done & ~real[:, 0], _NEVER, -_NEVER)
        detour = rows[..., _LEG] - rows[:, :1, _LEG]
        prior[env_index, SERVE + slots] = np.where(real, -_DISTANCE_WEIGHT * detour, -2 * _NEVER)
        scores = as_array(prior.astype(float) if isinstance(outputs, np.ndarray) else prior)
        scores[:, ACCEPT] += _SHARPNESS * outputs[:, 0, 0]
        scores[:, WAIT] += _SHARPNESS * outputs[:, 0, 1]
        scores[as_array(env_index), as_array(SERVE + slots)] += _SHARPNESS * outputs[..., 2]
        return scores

    def exploration_bias(self, obs: Observation) -> Any:
        # Vehicles that went home at random would leave the rest of the day unsampled.
        untrained = np.zeros((*self._candidates(obs)[0].shape, self.n_outputs))
        return self.decide(untrained, obs, np.asarray) / 4

    def critic_inputs(self, obs: Observation) -> Observation:
        return np.concatenate(self._overall(obs), axis=1)


def _distances(rows: Observation, others: Observation) -> Observation:
    across = rows[:, :, None, _X] - others[:, None, :, _X]
    up = rows[:, :, None, _Y] - others[:, None, :, _Y]
    return np.asarray(np.sqrt(across * across + up * up))


def late_call_shaping(env: gym.Env[Any, Any]) -> Shaping:
    """Return a shaping that refunds the penalty for a call that no vehicle can reach.

    No action affects that penalty, and its variance would hide the differences in distance.
    """
    layout, penalty = env.get_wrapper_attr("layout"), env.get_wrapper_attr("problem").penalty

    def shaping(obs: Observation, next_obs: Observation, ended: Mask) -> Floats:
        customers = layout.get_field(obs, "customers")
        too_late = (customers[..., _CALLING] > 0) & (customers[..., _SLACK] < 0)
        return np.asarray(penalty * too_late.any(axis=1))

    return shaping


RECIPE = Recipe(
    network="customer-scores",
    hidden=(32, 32),
    steps=30_000,
    num_envs=32,
    rollout=None,
    batch=512,
    epochs=2,
    learning_rate=1e-4,
    gamma=1.0,
    expert="greedy",
    cloning_steps=100_000,
    shaping=late_call_shaping,
    gae_lambda=0.9,
    episodes=64,
    baselines=("greedy",),
    evolution=Recipe(
        network=DISPATCHER,
        hidden=(8,),
        steps=6_000_000,
        num_envs=256,
        learning_rate=0.3,
        noise=0.1,
        episodes=300,
        baselines=("greedy",),
    ),
)
