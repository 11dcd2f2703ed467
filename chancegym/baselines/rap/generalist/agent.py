"""The generalist's weights as an agent, and as a network that evolution strategies can train."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.agent import shipped_weights
from chancegym.baselines.learned.stateful import StatefulNetwork
from chancegym.baselines.learned.weights import Layers, Weights
from chancegym.baselines.rap.generalist.policy import decide, fit, observe, rollout
from chancegym.baselines.rap.generalist.problems import random_episode
from chancegym.baselines.rap.generalist.state import MLP, N_INPUTS, N_OUTPUTS, Episode, new_memory
from chancegym.baselines.rap.generalist.statistics import PAST_EPISODES, outlook
from chancegym.baselines.rap.pricing import in_user_units
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import DataError
from chancegym.core.options import flag
from chancegym.envs.rap.observation import request_scale
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import row_size

GENERALIST = "ChanceRAP-v0-generalist"
#: The presets for which the package holds the generalist after fine-tuning.
SPECIALISTS = ("bookings", "drift")

_LONGEST_MEMORY = 20_000
# In training, a violation of 1% of a capacity costs this many percent of the revenue.
_PENALTY = 20.0
# A log has few episodes, so training scales each one's use by a lognormal factor with this spread.
_LOG_JITTER = 0.2


class Generalist:
    """Plays the weights of a `PriceCorrections` network. It always keeps to the mask.

    Attributes:
        note: How the weights were made, in a sentence.
        record: The stored record as a dict: recipe, seed, steps, learning curve and versions.
    """

    shield = True

    def __init__(self, env: gym.Env[Any, Any], weights: Weights, name: str) -> None:
        shapes = [weight.shape for weight, _ in weights.layers]
        if len(shapes) != 2 or (shapes[0][0], shapes[1][1]) != (N_INPUTS, N_OUTPUTS):
            raise DataError(f"{name}: damaged; its layers do not fit its network")
        self.record, self.note = weights.record.to_json(), weights.record.note
        self._mlp = _as_mlp(weights, weights.layers)
        self._problem_at = env.get_wrapper_attr("problem_at")
        self._layout = env.get_wrapper_attr("layout")
        self._problem: Problem = env.get_wrapper_attr("problem")
        self.reset()

    @property
    def prices(self) -> Floats:
        """Each resource's price at the last decision, in revenue per unit of mean use."""
        return in_user_units(self._memory.prices[0], self._problem)

    def reset(self, seed: int | None = None) -> None:
        self._memory = new_memory(self._problem.n_resources, len(self._mlp.hidden_bias))
        self._episode: Episode | None = None

    def act(self, obs: Observation, info: Info) -> int:
        if self._episode is None:
            problem = self._problem = self._problem_at(info)
            width = row_size(problem.n_schemes, problem.n_resources)
            rows = np.zeros((min(problem.n_requests, _LONGEST_MEMORY), width))
            self._episode = _episode_of(problem, rows)
        episode, memory, layout = self._episode, self._memory, self._layout
        n, first = episode.n_requests, self._problem.first_scheme
        time = n - max(round(obs.item(layout["remaining"].start) * n), 1)
        episode.rows[time % len(episode.rows)] = obs[: episode.rows.shape[1]]
        memory.mean[:] = n * obs[layout["used_mean"]].astype(float)
        memory.variance[:] = n * obs[layout["used_std"]].astype(float) ** 2
        memory.room[:] = np.maximum(n - memory.mean - episode.safety * memory.variance**0.5, 0.0)
        if observe(self._mlp, episode, memory, time):
            fit(episode, memory, time)
        allowed = np.array(info["action_mask"][first:], np.bool_)
        return max(first + decide(self._mlp, episode, memory, time, allowed), 0)


class PriceCorrections(StatefulNetwork, name="price-corrections"):
    """One MLP, shared by the resources, from running statistics to corrections of their prices."""

    label = "a network that corrects re-solved prices"
    n_inputs = N_INPUTS

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env, self.n_outputs = env, N_OUTPUTS

    def agent(self, weights: Weights, name: str) -> Generalist:
        return Generalist(self._env, weights, name)

    def returns(
        self, weights: Weights, members: Sequence[Layers], seed: int, general: bool
    ) -> tuple[Floats, int]:
        episode = random_episode(seed) if general else self._own_episode(seed)
        totals, allowed = np.zeros((len(members), 2)), np.zeros(episode.n_schemes, np.bool_)
        for layers, total in zip(members, totals, strict=True):
            mlp = _as_mlp(weights, layers)
            memory = new_memory(len(episode.safety), len(mlp.hidden_bias))
            rollout(mlp, episode, memory, allowed, total)
        revenue, violation = totals.T
        size = np.abs(revenue).mean()
        returns = revenue - _PENALTY * size * np.minimum(violation, 0.01)
        if general and size > 0:
            # Problems count by their relative gain, and short ones less, as theirs is mostly luck.
            returns *= episode.n_requests**0.5 / size
        return returns, len(members) * episode.n_requests

    def _own_episode(self, seed: int) -> Episode:
        env = self._env
        problem = env.get_wrapper_attr("problem_at")(env.reset(seed=seed)[1])
        if env.get_wrapper_attr("backtest") is not None:
            jitter = np.random.default_rng(seed).lognormal(0.0, _LOG_JITTER)
            problem = replace(problem, capacity=problem.capacity * jitter)
        return _episode_of(
            problem, env.get_wrapper_attr("hindsight")().rows * request_scale(problem)
        )


def generalist(env: gym.Env[Any, Any], *, network: bool = True) -> Generalist:
    """Re-solved prices, corrected by a shipped network that plays any problem."""
    weights = shipped_weights(GENERALIST)
    if flag("network", network):
        return Generalist(env, weights, "generalist")
    silent = tuple((0 * weight, 0 * bias) for weight, bias in weights.layers)
    agent = Generalist(env, replace(weights, layers=silent), "generalist")
    agent.note = "the generalist with its network's outputs held at 0, where training starts"
    return agent


def _as_mlp(weights: Weights, layers: Layers) -> MLP:
    """Return the layers for the kernels, with the inputs' shift and scale folded in."""
    (weight, bias), last = layers
    weight = weight / weights.scale[:, None]
    parts = weight, bias - weights.shift @ weight, *last
    return MLP(*(np.array(part, float, order="C") for part in parts))


def _episode_of(problem: Problem, rows: Floats) -> Episode:
    n, k, scale = problem.n_requests, problem.n_schemes, request_scale(problem)
    episode = Episode(
        rows, n, k, np.array(problem.safety), not problem.must_assign, np.zeros((0, 4))
    )
    past = [requests.rows for requests in problem.past[-PAST_EPISODES:]]
    thinned = [np.ascontiguousarray(r[:: 1 + len(r) // _LONGEST_MEMORY] * scale) for r in past]
    return episode._replace(outlook=outlook(episode, thinned))
