"""Resource prices for the rest of an episode, fitted on a sample of requests.

A scheme's load is its marginal risk, mean + safety · variance / (2√V), where V is the projected
final variance. That is the tangent at V of the constraint in (3). Units are the observation's.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import kernel, stepper
from chancegym.envs.rap.arrivals import sample_requests
from chancegym.envs.rap.observation import request_scale
from chancegym.envs.rap.requests import Requests, RequestShape, mean_at, std_at
from chancegym.solvers.rap.prices import Offers, fit_prices

_SMOOTHING = 0.05
_TOLERANCE = 2e-3
_EVALUATIONS = 12
# Without rejection nothing can stop an overrun at the end, so this many standard deviations of
# the remaining requests' load are held back.
_RESERVE = 2.0


class Pricing:
    """The current prices of an episode. Each fit is warm-started from the one before.

    Attributes:
        prices: Shape (2, n_resources): the price of a unit of mean use, and of a unit of variance.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.problem = env.get_wrapper_attr("problem")
        self._layout = env.get_wrapper_attr("layout")
        self._remaining = self._layout["remaining"].start
        self._scale = request_scale(self.problem)
        self._shape = RequestShape(self.problem.n_schemes, self.problem.n_resources)
        self.reset()

    def reset(self) -> None:
        """Set the prices to 0, for a new episode."""
        self.prices = np.zeros((2, self.problem.n_resources))
        self._variance_rate: Floats | None = None

    def requests_left(self, obs: Observation) -> int:
        """Return how many requests are left, the waiting one included."""
        return round(obs.item(self._remaining) * self.problem.n_requests)

    def sample(self, key: rng.Key, left: int, size: int) -> Requests:
        """Draw `size` requests, at times spread evenly over the episode's last `left` steps."""
        times = self.problem.n_requests - left + np.arange(size) * left // size
        requests = sample_requests(self.problem, key, times)
        requests.rows[:] *= self._scale
        return requests

    def fit(self, sample: Requests, obs: Observation) -> None:
        """Price the remaining capacity as if the requests left were like `sample`."""
        n, left, safety = self.problem.n_requests, self.requests_left(obs), self.problem.safety
        room = n * (1.0 - obs[self._layout["used_mean"]].astype(float))
        committed = n * obs[self._layout["used_std"]].astype(float) ** 2
        offered, may_reject = sample.offered, not self.problem.must_assign
        typical = _weighted_variance(sample.std, offered) / offered.sum()
        unit = float(np.abs(sample.revenue).sum() / offered.sum()) or 1.0
        # The first projection of the variance is a guess, so the first fit is made twice.
        for _ in range(2 if self._variance_rate is None else 1):
            rate = typical / 2 if self._variance_rate is None else self._variance_rate
            projected = np.sqrt(np.maximum(committed + left * rate, typical + 1e-30))
            slope = safety / (2 * projected)
            budget = room - safety * projected / 2 - slope * committed
            load = _marginal_load(sample.mean, sample.std, slope)
            if not may_reject:
                budget -= _RESERVE * math.sqrt(left) * load[offered > 0].std(axis=0)
            prices, shares = fit_prices(
                Offers(sample.revenue / unit, load, load, offered.copy(), may_reject),
                np.maximum(budget / left, 1e-3) * len(sample),
                np.zeros(len(safety)),
                _SMOOTHING,
                self.prices[0] / unit,
                _TOLERANCE,
                _EVALUATIONS,
            )
            self._variance_rate = _weighted_variance(sample.std, shares) / len(sample)
            self.prices = unit * np.array([prices, prices * slope])

    def best_action(self, obs: Observation, mask: Mask) -> int:
        """Return the allowed action that earns most above the price of its marginal risk."""
        return _best_action(self.prices, self._shape, obs, mask)


@kernel
def _marginal_load(mean: Floats, std: Floats, slope: Floats) -> Floats:
    load = np.empty(mean.shape)
    for t, scheme, j in np.ndindex(mean.shape):
        load[t, scheme, j] = mean[t, scheme, j] + slope[j] * std[t, scheme, j] ** 2
    return load


@kernel
def _weighted_variance(std: Floats, weights: Floats) -> Floats:
    total = np.zeros(std.shape[2])
    for t, scheme, j in np.ndindex(std.shape):
        total[j] += weights[t, scheme] * std[t, scheme, j] ** 2
    return total


@stepper
def _best_action(prices: Floats, shape: RequestShape, obs: Observation, mask: Mask) -> int:
    mean_price, variance_price = prices[0], prices[1]
    first_scheme = len(mask) - shape.n_schemes
    best, best_gain = 0, 0.0 if first_scheme else -math.inf
    for scheme in range(shape.n_schemes):
        gain = np.float64(obs[scheme])  # the revenue
        for j in range(shape.n_resources):
            mean, std = obs[mean_at(shape, scheme, j)], obs[std_at(shape, scheme, j)]
            gain -= mean_price[j] * mean + variance_price[j] * std**2
        if gain > best_gain and mask[first_scheme + scheme]:
            best, best_gain = first_scheme + scheme, gain
    return best
