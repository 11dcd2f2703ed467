"""Re-solving: price each scheme's marginal risk, and fit the prices anew as capacity runs down."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.rap.belief import Belief, KnownState
from chancegym.baselines.rap.forecast import Forecast
from chancegym.baselines.rap.pricing import Pricing, in_user_units
from chancegym.core import rng
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.envs.rap.requests import Requests, row_size

# Prices move fast at the start, when little is known, and at the end, when little is left. The
# next fit comes after this share of the distance to the nearer end.
_INTERVAL = 0.08
_LONGEST_HISTORY = 20_000
_SMALLEST_SAMPLE, _LARGEST_SAMPLE = 2_000, 20_000
# The distribution may change with time, so a sample is redrawn after this share of the episode.
_SAMPLE_LIFE = 0.05
# A forecast learns from each request, so it is renewed sooner; but not after fewer requests than 4.
_FORECAST_LIFE, _SHORTEST_LIFE = 0.02, 4


class Resolve:
    """Prices of marginal risk, re-solved on the requests seen so far."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._pricing = Pricing(env)
        self.reset()

    @property
    def prices(self) -> Floats:
        """Each resource's price at the last decision, in revenue per unit of mean use."""
        return in_user_units(self._pricing.prices[0] * self._started, self._pricing.problem)

    def reset(self, seed: int | None = None) -> None:
        self._key = rng.agent_key(seed)
        self._started, self._next_fit = False, 0

    def act(self, obs: Observation, info: Info) -> int:
        pricing = self._pricing
        if not self._started:
            self._start(info)
        left = pricing.requests_left(obs)
        time = pricing.problem.n_requests - left
        if left:
            self._record(obs, time)
        if time >= self._next_fit and left:
            pricing.fit(self._sample(time), obs)
            self._next_fit = time + 1 + int(_INTERVAL * min(time, left))
        return pricing.best_action(obs, info["action_mask"])

    def _start(self, info: Info) -> None:
        """Prepare for the episode that `info` belongs to."""
        self._pricing.start(info)
        problem = self._pricing.problem
        size = min(problem.n_requests, _LONGEST_HISTORY)
        shape = problem.n_schemes, problem.n_resources
        self._history = Requests(np.zeros((size, row_size(*shape)), order="F"), *shape)
        self._started, self._seen = True, 0

    def _record(self, obs: Observation, time: int) -> None:
        """Take note of the waiting request."""
        rows = self._history.rows
        rows[self._seen % len(rows)] = obs[: rows.shape[1]]
        self._seen += 1

    def _sample(self, time: int) -> Requests:
        """Return the requests to fit on, in the observation's units."""
        history = self._history
        return Requests(history.rows[: self._seen], history.n_schemes, history.n_resources)


class ResolveModel(Resolve):
    """Prices of marginal risk, re-solved on a sample from the distribution or a log's past."""

    samples_problem = True

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._in_sample = env.get_wrapper_attr("in_sample")

    def _start(self, info: Info) -> None:
        super()._start(info)
        problem = self._pricing.problem
        learns = len(problem.past) > 0 and not self._in_sample
        self._forecast = Forecast(problem) if learns else None
        self._belief = Belief(problem) if problem.has_hidden_state else None
        self._has_model, self._expiry = self._pricing.can_sample(), 0.0

    def _record(self, obs: Observation, time: int) -> None:
        if self._belief is not None:
            self._infer(self._belief, obs, time)
            if self._belief.has_news:
                self._next_fit, self._expiry = time, time
        elif self._forecast is not None:
            self._forecast.record(obs, time)
        elif not self._has_model:
            super()._record(obs, time)

    def _infer(self, belief: Belief, obs: Observation, time: int) -> None:
        belief.record(obs, time)

    def _sample(self, time: int) -> Requests:
        if not self._has_model:
            return super()._sample(time)
        if time >= self._expiry:
            n, key = self._pricing.problem.n_requests, rng.substream(self._key, time)
            size = min(max(2 * (n - time), _SMALLEST_SAMPLE), _LARGEST_SAMPLE)
            if self._forecast is None:
                self._drawn = self._pricing.sample(key, n - time, size, self._belief)
            else:
                self._drawn = self._forecast.sample(key, size)
            if self._forecast is None and self._belief is None:
                self._expiry = time + _SAMPLE_LIFE * n
            else:
                self._expiry = time + max(_FORECAST_LIFE * n, _SHORTEST_LIFE)
        return self._drawn


class Oracle(ResolveModel):
    """A reference, not an entry: `resolve-model`, told the hidden state but not the future.

    It asks the environment that it was built with, so it must play that one.
    """

    is_reference = True

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._hidden_state = env.get_wrapper_attr("hidden_state")

    def _start(self, info: Info) -> None:
        super()._start(info)
        if self._belief is not None:
            self._belief = KnownState(self._pricing.problem)

    def _infer(self, belief: Belief, obs: Observation, time: int) -> None:
        assert isinstance(belief, KnownState)
        belief.tell(self._hidden_state(), time)
