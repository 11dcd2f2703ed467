"""The network behind the agent `dispatcher`, which plays days of any size."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.agent import LearnedAgent, shipped_weights
from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork
from chancegym.baselines.routing.situation import FAR, Situation, distances, least
from chancegym.core.arrays import Observation
from chancegym.envs.routing.state import ACCEPT, HOME, SERVE, WAIT

DISPATCHER = "dispatcher"

_CANDIDATES = 4
_NEVER = 1000.0
# Untrained, a vehicle waits while the urgency is below this.
_PATIENCE = 0.3
# What a unit of output adds to the margin for accepting, to the patience and to a customer's score.
_ACCEPT_GAIN, _WAIT_GAIN, _SERVE_GAIN = 0.5, 0.5, 2.0
# The choice between waiting and serving outweighs that among the customers by this factor.
_WAIT_WEIGHT = 20.0


def shipped_dispatcher(env: gym.Env[Any, Any]) -> LearnedAgent:
    """A shipped network that learned when to wait and whom to serve, for days of any size."""
    return LearnedAgent(env, shipped_weights("DynamicRouting-v0-dispatcher"), DISPATCHER)


class Dispatcher(PolicyNetwork, name=DISPATCHER):
    """The MLP sees one candidate at a time, and its three outputs move three simple rules.

    | decision | rule when the outputs are 0                                          |
    |----------|----------------------------------------------------------------------|
    | accept   | if there is room, and the caller makes no accepted customer too late |
    | wait     | while the workload is low and no customer's time is running out      |
    | serve    | the customer whose service can begin soonest                         |
    """

    label = "one network that decides when to wait and whom to serve"
    any_size = True
    _last: tuple[Observation, Situation] | None = None

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        problem, self._layout = env.get_wrapper_attr("problem"), env.get_wrapper_attr("layout")
        self._n_actions, self.n_outputs = self.n_outputs, 3
        self._day = float(problem.horizon * problem.speed / (problem.extent or 1.0))
        # Legs between neighbours shrink with the root of the number of customers.
        self._density = math.sqrt(max(problem.n_customers, 1))

    def constants(self) -> dict[str, Any]:
        return {key: value for key, value in super().constants().items() if key != "_last"}

    def _situation(self, obs: Observation) -> Situation:
        customers, vehicles = (self._layout.get_field(obs, f) for f in ("customers", "vehicles"))
        return Situation(customers, vehicles, self._day, _CANDIDATES)

    def _field(self, obs: Observation, name: str) -> Observation:
        return obs[:, self._layout[name].start]

    def inputs(self, obs: Observation) -> Observation:
        now = self._situation(obs)
        self._last = obs, now  # `decide` comes next, and needs the same
        features = [*self._of_candidates(now), *self._overall(obs, now)]
        stacked = np.empty((len(features), _CANDIDATES, len(obs)), np.float32)
        for row, feature in zip(stacked, features, strict=True):
            row[:] = feature
        # A missing candidate repeats the first, so that it does not distort the standardization.
        stacked = np.where(now.real, stacked, stacked[:, :1]) * now.real[0]
        return np.ascontiguousarray(stacked.T)

    def _of_candidates(self, now: Situation) -> list[Observation]:
        candidates, density = now.candidates, self._density
        others = now.others.astype(np.float32)
        n_others = np.maximum(others.sum(axis=1), 1)
        # Summed in float64, a batch's padding does not change the rounding.
        nearby = (others * np.maximum(1 - density / 2 * now.apart, 0)).sum(axis=1, dtype=float)
        remoteness = (others * now.apart).sum(axis=1, dtype=float) / n_others
        to_rival = least(distances(candidates, now.fleet), now.is_rival, axis=1)
        return [
            np.minimum(density * now.begin, 3),
            np.minimum(density * (now.begin - now.begin[0]), 2),
            np.minimum(density * least(now.apart, now.others, axis=1), 3),
            np.tanh(nearby / 3),
            np.tanh(density * (remoteness - remoteness[0])),
            np.minimum(candidates.way_home, 1),
            np.tanh(density * (candidates.way_home - now.own.way_home)),
            np.tanh(now.slack),
            np.tanh(now.margin),
            np.tanh(3 * (now.rival - now.begin)),
            np.minimum(to_rival, 0.7),
        ]

    def _overall(self, obs: Observation, now: Situation) -> list[Observation]:
        fleet, own, remaining = now.fleet, now.own, self._field(obs, "remaining")
        n_active = np.maximum(fleet.active.sum(axis=0), 1)
        share = now.mine.sum(axis=0) / np.maximum(now.open.accepted.sum(axis=0), 1)
        workload = self._field(obs, "workload")
        return [
            remaining,
            np.minimum(remaining * self._day, 2),
            now.at_request,
            np.minimum(workload, 1.5),
            np.minimum(workload * share * n_active, 1.5),
            np.tanh(now.least_slack / 2),
            np.minimum(own.room, 0.4),
            own.room - fleet.room.sum(axis=0, dtype=float) / n_active,
            np.minimum(own.way_home, 1),
            np.minimum(least(distances(own, fleet)[0], now.is_rival), 0.7),
        ]

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        now = self._last[1] if self._last and self._last[0] is obs else self._situation(obs)
        spare = now.fleet.room.sum(axis=0, dtype=float) - now.open.demand.sum(axis=0, dtype=float)
        margin = np.where(spare > -1e-5, now.margin[0], -FAR)
        time_pressure = 1 / (1 + np.maximum(now.least_slack, 0))
        urgency = np.maximum(self._field(obs, "workload"), time_pressure)
        finished = (self._field(obs, "expected") == 0) & ~now.real[0]

        # A missing candidate's score goes to a spare last column.
        prior = np.full((len(obs), self._n_actions + 1), -2 * _NEVER, np.float32)
        prior[:, :SERVE], prior[:, HOME] = 0.0, np.where(finished, _NEVER, -_NEVER)
        prior[:, ACCEPT], prior[:, WAIT] = np.tanh(margin), _WAIT_WEIGHT * (_PATIENCE - urgency)
        env_index = np.arange(len(obs))[:, None]
        actions = np.where(now.real, SERVE + now.slots, self._n_actions).T
        prior[env_index, actions] = (self._density * (now.begin[0] - now.begin)).T

        scores = as_array(prior.astype(float) if isinstance(outputs, np.ndarray) else prior)
        scores[:, ACCEPT] += _ACCEPT_GAIN * outputs[:, 0, 0]
        scores[:, WAIT] += _WAIT_WEIGHT * _WAIT_GAIN * outputs[:, 0, 1]
        preference = outputs[..., 2] - outputs[:, :1, 2]
        scores[as_array(env_index), as_array(actions)] += _SERVE_GAIN * preference
        return scores[:, :-1]
