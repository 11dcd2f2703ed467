"""The generalist's weights as an agent, and as a network that evolution strategies can train."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.agent import shipped_weights
from chancegym.baselines.learned.stateful import StatefulNetwork
from chancegym.baselines.learned.weights import Layers, Weights
from chancegym.baselines.rap.generalist.past import with_past
from chancegym.baselines.rap.generalist.policy import decide, fit, observe, rollout
from chancegym.baselines.rap.generalist.problems import random_episode
from chancegym.baselines.rap.generalist.state import (
    MLP,
    N_INPUTS,
    N_OUTPUTS,
    Effort,
    Episode,
    new_memory,
)
from chancegym.baselines.rap.pricing import in_user_units
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import DataError
from chancegym.core.options import flag
from chancegym.core.rng import FIRST_TRAINING_SEED, agent_key
from chancegym.envs.rap.arrivals import sample_requests
from chancegym.envs.rap.observation import request_scale
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import row_size

GENERALIST = "ChanceRAP-v0-generalist"
#: The presets for which the package holds the generalist after fine-tuning.
SPECIALISTS = ("bookings", "drift")

_LONGEST_MEMORY = 20_000
# It plays with the effort of `resolve`. Training gains more from a larger number of episodes.
_PLAYING, _TRAINING = Effort(0.08, 4000), Effort(0.2, 500)
# It reads at least the first number of earlier episodes, and up to the second if they are short.
_PAST_EPISODES, _ENOUGH_PAST_REQUESTS = (4, 16), 1000
_DRAWN_REQUESTS = 8000
# In training, a violation of 1% of a capacity costs this many percent of the revenue.
_PENALTY = 20.0
_LARGE_GAIN = 0.1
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
        self._drawn = _drawn_past(self._problem) if self.record.get("algo") == "es" else None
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
            self._episode = _episode_of(problem, rows, self._drawn)
        episode, memory, layout = self._episode, self._memory, self._layout
        n, first = episode.n_requests, self._problem.first_scheme
        time = n - max(round(obs.item(layout["remaining"].start) * n), 1)
        episode.rows[time % len(episode.rows)] = obs[: episode.rows.shape[1]]
        memory.mean[:] = n * obs[layout["used_mean"]].astype(float)
        memory.variance[:] = n * obs[layout["used_std"]].astype(float) ** 2
        memory.room[:] = np.maximum(n - memory.mean - episode.safety * memory.variance**0.5, 0.0)
        if observe(self._mlp, episode, memory, time):
            fit(episode, _PLAYING, memory, time)
        allowed = np.array(info["action_mask"][first:], np.bool_)
        return max(first + decide(self._mlp, episode, memory, time, allowed), 0)


class PriceCorrections(StatefulNetwork, name="price-corrections"):
    """One MLP, shared by the resources, from running statistics to corrections of their prices."""

    label = "a network that corrects re-solved prices"
    n_inputs = N_INPUTS

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env, self.n_outputs = env, N_OUTPUTS
        self._drawn: Episode | None = None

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
            rollout(mlp, episode, _TRAINING, memory, allowed, total)
        revenue, violation = totals.T
        size = np.abs(revenue).mean()
        returns = revenue - _PENALTY * size * np.minimum(violation, 0.01)
        if general and size > 0:
            # Problems count by their relative gain, and short ones less, as theirs is mostly luck.
            # Large gains are compressed, or the wildest problems would drown out the rest.
            gains = (returns - returns.mean()) * episode.n_requests**0.5 / size
            returns = np.arcsinh(gains / _LARGE_GAIN)
        return returns, len(members) * episode.n_requests

    def _own_episode(self, seed: int) -> Episode:
        env = self._env
        problem = env.get_wrapper_attr("problem_at")(env.reset(seed=seed)[1])
        if env.get_wrapper_attr("backtest") is not None:
            jitter = np.random.default_rng(seed).lognormal(0.0, _LOG_JITTER)
            problem = replace(problem, capacity=problem.capacity * jitter)
        rows = env.get_wrapper_attr("hindsight")().rows * request_scale(problem)
        if problem.table is not None:
            return _episode_of(problem, rows, None)
        if self._drawn is None:  # the same for every episode
            self._drawn = _episode_of(problem, rows, _drawn_past(problem))
        return self._drawn._replace(rows=rows)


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


def _drawn_past(problem: Problem) -> Floats | None:
    """Return a fixed sample of a preset's requests in order of time, or None for a table.

    Fine-tuned weights take it for an earlier episode. The generalist itself knows no distribution.
    """
    if problem.table is not None:
        return None
    times = np.arange(_DRAWN_REQUESTS) * problem.n_requests // _DRAWN_REQUESTS
    return sample_requests(problem, agent_key(FIRST_TRAINING_SEED), times).rows


def _episode_of(problem: Problem, rows: Floats, drawn: Floats | None) -> Episode:
    n, (least, most), scale = problem.n_requests, _PAST_EPISODES, request_scale(problem)
    count = min(max(_ENOUGH_PAST_REQUESTS // n, least), most)
    past = [requests.rows for requests in problem.past[-count:]] if drawn is None else [drawn]
    thinned = [np.ascontiguousarray(r[:: 1 + len(r) // _LONGEST_MEMORY] * scale) for r in past]
    episode = Episode(rows, n, problem.n_schemes, np.array(problem.safety), not problem.must_assign)
    return with_past(episode, thinned)
