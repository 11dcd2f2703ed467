"""Re-solving: price each scheme's marginal risk, and fit the prices anew as capacity runs down."""

from typing import Any

import gymnasium as gym

from chancegym.baselines.rap.pricing import Pricing
from chancegym.core import rng
from chancegym.core.arrays import Info, Observation
from chancegym.envs.rap.requests import Requests

# Prices move fast at the start, when little is known, and at the end, when little is left. The
# next fit comes after this share of the distance to the nearer end.
_INTERVAL = 0.08
_LONGEST_HISTORY = 20_000
_SMALLEST_SAMPLE, _LARGEST_SAMPLE = 2_000, 20_000
# The distribution may change with time, so a sample is redrawn after this share of the episode.
_SAMPLE_LIFE = 0.05


class _Resolving:
    """The schedule of fits. A subclass says which requests the prices are fitted on."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._pricing = Pricing(env)
        self._n_requests = self._pricing.problem.n_requests
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._pricing.reset()
        self._key = rng.agent_key(seed)
        self._next_fit = 0

    def act(self, obs: Observation, info: Info) -> int:
        left = self._pricing.requests_left(obs)
        time = self._n_requests - left
        self._record(obs, time)
        if time >= self._next_fit and left:
            self._pricing.fit(self._sample(time), obs)
            self._next_fit = time + 1 + int(_INTERVAL * min(time, left))
        return self._pricing.best_action(obs, info["action_mask"])

    def _record(self, obs: Observation, time: int) -> None:
        """Take note of the waiting request."""

    def _sample(self, time: int) -> Requests:
        """Return the requests to fit on, in the observation's units."""
        raise NotImplementedError


class Resolve(_Resolving):
    """Prices of marginal risk, re-solved on the requests seen so far."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        problem = self._pricing.problem
        size = min(self._n_requests, _LONGEST_HISTORY)
        self._history = Requests.empty(size, problem.n_schemes, problem.n_resources)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._seen = 0

    def _record(self, obs: Observation, time: int) -> None:
        rows = self._history.rows
        rows[self._seen % len(rows)] = obs[: rows.shape[1]]
        self._seen += 1

    def _sample(self, time: int) -> Requests:
        history = self._history
        return Requests(history.rows[: self._seen], history.n_schemes, history.n_resources)


class ResolveModel(_Resolving):
    """Prices of marginal risk, re-solved on a sample from the distribution."""

    samples_problem = True

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._expiry = 0.0

    def _sample(self, time: int) -> Requests:
        if time >= self._expiry:
            left = self._n_requests - time
            size = min(max(2 * left, _SMALLEST_SAMPLE), _LARGEST_SAMPLE)
            self._drawn = self._pricing.sample(rng.substream(self._key, time), left, size)
            self._expiry = time + _SAMPLE_LIFE * self._n_requests
        return self._drawn
