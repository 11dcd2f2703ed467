"""Resource prices for the rest of an episode, in the units of the observation."""

import math
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.rap.belief import Belief
from chancegym.core import rng
from chancegym.core.arrays import Floats, Info, Ints, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.envs.rap.arrivals import sample_requests
from chancegym.envs.rap.observation import request_scale
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests, RequestShape, mean_at, std_at
from chancegym.solvers.rap.marginal_risk import Position, fit_marginal_risk
from chancegym.solvers.rap.prices import Offers


def in_user_units(prices: Floats, problem: Problem) -> Floats:
    """Convert prices of mean use from the observation's units to revenue per unit of use."""
    return prices * problem.revenue_scale / problem.pace


def as_offers(requests: Requests, problem: Problem) -> Offers:
    """Return a copy of `requests` for the solvers. It is quickest from rows in Fortran order."""
    entries, k = np.array(requests.rows.T, float, order="C"), requests.n_schemes
    uses = entries[k:-k].reshape(2, k, requests.n_resources, len(requests))
    return Offers(entries[:k], uses[0], uses[1], entries[-k:], not problem.must_assign)


class Pricing:
    """The current prices of an episode. Each fit is warm-started from the one before.

    Attributes:
        problem: The problem of the episode, as of the last `start`.
        scale: The factors that take a request's row from the user's units to the observation's.
        prices: Shape (2, n_resources): the price of a unit of mean use, and of a unit of variance.
        earnings: What the requests left would earn, by the last fit.
        forbidden: A scheme that earns this much less than another allowed one is never taken.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._problem_at = env.get_wrapper_attr("problem_at")
        self._layout = env.get_wrapper_attr("layout")
        self._remaining = self._layout["remaining"].start
        self._set_up(env.get_wrapper_attr("problem"))

    def start(self, info: Info) -> None:
        """Set the prices to 0, and take up the length and safety factors of `info`'s episode."""
        self._set_up(self._problem_at(info))

    def _set_up(self, problem: Problem) -> None:
        self.problem = problem
        m = self.problem.n_resources
        self.scale = request_scale(self.problem)
        self.prices = np.zeros((2, m))
        self.earnings, self.forbidden = 0.0, math.inf
        self._capacity = np.full(m, float(self.problem.n_requests))
        self._safety = np.array(self.problem.safety)
        self._gains = np.zeros(problem.first_scheme + problem.n_schemes)
        self._variance_rate = np.full(m, np.nan)

    def requests_left(self, obs: Observation) -> int:
        """Return how many requests are left, the waiting one included."""
        return round(obs.item(self._remaining) * self.problem.n_requests)

    def can_sample(self) -> bool:
        """Return False in the first episode of a log, which has no past to draw from."""
        return self.problem.table is None or len(self.problem.table) > 0

    def sample(self, key: rng.Key, left: int, size: int, belief: Belief | None = None) -> Requests:
        """Draw `size` requests, at times spread evenly over the episode's last `left` steps."""
        times = self.problem.n_requests - left + np.arange(size) * left // size
        requests = (
            belief.sample(key, times) if belief else sample_requests(self.problem, key, times)
        )
        requests.rows[:] *= self.scale
        return replace(requests, rows=np.asfortranarray(requests.rows))

    def fit(self, sample: Requests, obs: Observation) -> None:
        """Price the remaining capacity as if the requests left were like `sample`."""
        position = Position(
            self.requests_left(obs),
            self._capacity,
            self._safety,
            self._capacity * obs[self._layout["used_mean"]],
            self._capacity * obs[self._layout["used_std"]].astype(float) ** 2,
        )
        self.prices = self.prices.copy()
        self.earnings, self.forbidden = fit_marginal_risk(
            as_offers(sample, self.problem), position, self.prices, self._variance_rate
        )

    def best_action(self, obs: Observation, mask: Mask, prices: Floats | None = None) -> int:
        """Return the allowed action that gains most, at the current prices or at others."""
        prices = self.prices if prices is None else prices
        return _write_gains(prices, self.forbidden, self.problem.n_schemes, obs, mask, self._gains)

    def best_actions(self, obs: Observation, mask: Mask, many_prices: Floats) -> list[int]:
        """Return `best_action` at each of several prices, of shape (count, 2, n_resources)."""
        actions, k = np.empty(len(many_prices), np.int64), self.problem.n_schemes
        _write_best_actions(many_prices, self.forbidden, k, obs, mask, self._gains, actions)
        best: list[int] = actions.tolist()
        return best

    def gains(self, prices: Floats, obs: Observation, mask: Mask) -> Floats:
        """Return what each action earns above the price of its marginal risk; -inf if ruled out."""
        self.best_action(obs, mask, prices)
        return self._gains.copy()


@stepper
def _write_gains(
    prices: Floats, forbidden: float, n_schemes: int, obs: Observation, mask: Mask, gains: Floats
) -> int:
    """Write each action's gain into `gains`, and return the first action with the highest."""
    shape, first_scheme = RequestShape(n_schemes, prices.shape[1]), len(mask) - n_schemes
    least_revenue = -math.inf
    for scheme in range(n_schemes):
        if mask[first_scheme + scheme]:
            least_revenue = max(least_revenue, obs[scheme] - forbidden)
    best, gains[0] = 0, 0.0
    for scheme in range(n_schemes):
        action, gain = first_scheme + scheme, np.float64(obs[scheme])  # it starts as the revenue
        if not mask[action] or gain < least_revenue:
            gains[action] = -math.inf
            continue
        for j in range(shape.n_resources):
            mean, std = obs[mean_at(shape, scheme, j)], obs[std_at(shape, scheme, j)]
            gain -= prices[0, j] * mean + prices[1, j] * np.float64(std) ** 2
        gains[action] = gain
        if gain > gains[best]:
            best = action
    return best


@stepper
def _write_best_actions(
    many_prices: Floats,
    forbidden: float,
    n_schemes: int,
    obs: Observation,
    mask: Mask,
    gains: Floats,
    actions: Ints,
) -> None:
    for i in range(len(actions)):
        actions[i] = _write_gains(many_prices[i], forbidden, n_schemes, obs, mask, gains)
