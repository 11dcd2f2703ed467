"""What can be inferred of the hidden state of `bookings` and `drift` from the requests so far.

It is Bayes' rule on a fixed set of candidate states, drawn from the preset's own distribution.
"""

import math

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Ints, Observation
from chancegym.envs.rap import hidden
from chancegym.envs.rap.arrivals import hidden_states, sample_requests
from chancegym.envs.rap.observation import request_scale
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests

_CANDIDATES = 2_000
# The variance of a factor within ±50%. A job's size and price are seen through means of these.
_FACTOR_VARIANCE = 1 / 12
# The belief is out of date when the expected state has moved this far, in either level.
_NEWS = 0.25


class Belief:
    """A distribution over one episode's hidden state, and samples of the requests to come.

    Attributes:
        states: The candidate states, in shape (candidates, 2).
        weights: The probability of each, given the requests recorded.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._scale = problem, request_scale(problem)
        keys = rng.agent_key(0) + np.arange(_CANDIDATES, dtype=np.uint64)
        self.states = hidden_states(problem, keys, np.zeros(_CANDIDATES, np.int64))
        self.weights = np.full(_CANDIDATES, 1 / _CANDIDATES)
        self._drifts = problem.source == "drift"
        self._switch_rate = self._drifts / (hidden.REGIME_SHARE * problem.n_requests)
        self._time, self._last_sampled = 0, self.mean

    @property
    def mean(self) -> Floats:
        """The expected state."""
        return np.asarray(self.weights @ self.states)

    @property
    def has_news(self) -> bool:
        """Whether the expected state has moved far since the last sample."""
        return bool(np.abs(self.mean - self._last_sampled).max() > _NEWS)

    def record(self, obs: Observation, time: int) -> None:
        """Update the weights with the request that waits at `time`."""
        problem, row = self._problem, obs[None, : len(self._scale)] / self._scale
        request = Requests(row, problem.n_schemes, problem.n_resources)
        if self._drifts:
            fit = _job_log_likelihood(request, self.states)
        else:
            fit = _booking_log_likelihood(request, time / problem.n_requests, self.states)
        lasted = math.exp(-self._switch_rate * (time - self._time))
        weights = (lasted * self.weights + (1 - lasted) / _CANDIDATES) * np.exp(fit - fit.max())
        self.weights, self._time = weights / weights.sum(), time

    def sample(self, key: rng.Key, times: Ints) -> Requests:
        """Draw a request for each of `times`, in the user's units."""
        generator, self._last_sampled = np.random.default_rng(int(key)), self.mean
        states = self._present(generator, len(times))
        ended = generator.random(len(times)) > np.exp(-self._switch_rate * (times - self._time))
        states[ended] = generator.choice(self.states, np.count_nonzero(ended))
        return sample_requests(self._problem, key, times, states)

    def _present(self, generator: np.random.Generator, size: int) -> Floats:
        """Draw `size` values of the present state."""
        return generator.choice(self.states, size, p=self.weights)


class KnownState(Belief):
    """The belief of a reference, which is told the present state."""

    def __init__(self, problem: Problem) -> None:
        self._known = np.zeros(2)
        super().__init__(problem)

    @property
    def mean(self) -> Floats:
        return self._known

    def tell(self, state: Floats, time: int) -> None:
        """Set the state behind the request that waits at `time`."""
        self._known, self._time = state, time

    def _present(self, generator: np.random.Generator, size: int) -> Floats:
        return np.tile(self._known, (size, 1))


def _booking_log_likelihood(request: Requests, elapsed: float, states: Floats) -> Floats:
    rate, level = states.T
    if not (room_nights := request.mean.sum()):
        return np.asarray(np.log1p(-rate))
    band = np.searchsorted(np.cumsum(hidden.BANDS[:-1, 0]), elapsed, "right")
    *_, median, slope, noise = hidden.BANDS[band]
    surprise = math.log(request.revenue.sum() / room_nights / median)
    return np.asarray(np.log(rate) - 0.5 * ((surprise - slope * level) / noise) ** 2)


def _job_log_likelihood(request: Requests, states: Floats) -> Floats:
    """Take the logs of the job's size and price as independent and Gaussian."""
    size = request.mean.mean() / 2
    seen = np.log([size, request.revenue.mean() / size])
    within = np.array([hidden.SIZE_SPREADS[1], hidden.PRICE_SPREADS[1]]) ** 2
    variance = within + _FACTOR_VARIANCE / np.array([request.mean.size, request.revenue.size])
    return np.asarray((seen + within / 2 - states) ** 2 @ (-0.5 / variance))
