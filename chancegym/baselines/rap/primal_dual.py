"""Online primal-dual allocation (Chen et al. 2022), in the units of the observation.

There, capacity per request is 1 and revenue is of order 1, as the paper's step size assumes.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np

from chancegym.core import rng
from chancegym.core.aliases import FormerBatchMethods
from chancegym.core.arrays import Floats, Info, Ints, Keys, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.core.options import flag

_PRICE, _MEAN, _VARIANCE, _STD, _MARGIN = range(5)


class _Rule(NamedTuple):
    n_requests: int
    n_schemes: int
    first_scheme: int
    safety: Floats
    scaled: bool
    paced: bool
    shield: bool


class PrimalDual(FormerBatchMethods):
    """Online primal-dual prices on the linearized constraints (Algorithm 1)."""

    scaled: ClassVar[bool] = False
    paced: ClassVar[bool] = False

    def __init__(self, env: gym.Env[Any, Any], *, shield: bool = False) -> None:
        problem = env.get_wrapper_attr("problem")
        self._rule = _Rule(
            problem.n_requests,
            problem.n_schemes,
            problem.first_scheme,
            np.array(problem.safety),
            self.scaled,
            self.paced,
            flag("shield", shield),
        )
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.reset_batch([seed])

    def act(self, obs: Observation, info: Info) -> int:
        return _decide(self._rule, self._keys[0], self._books[0], obs, info["action_mask"])

    def reset_batch(self, seeds: Sequence[int | None]) -> None:
        self._keys = np.array([rng.agent_key(seed) for seed in seeds])
        self._books = np.zeros((len(seeds), 5, len(self._rule.safety)))

    def act_batch(self, obs: Observation, info: Info) -> Ints:
        actions = np.empty(len(self._keys), np.int64)
        _decide_copies(self._rule, self._keys, self._books, obs, info["action_mask"], actions)
        return actions


class ScaledPrimalDual(PrimalDual):
    """Algorithm 1 with the safety margin rescaled by equation (7)."""

    scaled = True


class PacedPrimalDual(PrimalDual):
    """Algorithm 1 with the capacity per request updated by equation (8)."""

    paced = True


class CorrectedPrimalDual(PrimalDual):
    """Online primal-dual prices with both corrections (Algorithm 2)."""

    scaled = paced = True


@stepper
def _decide(rule: _Rule, key: rng.Key, books: Floats, obs: Observation, mask: Mask) -> int:
    n, k, m = rule.n_requests, rule.n_schemes, len(rule.safety)
    revenue, mean, std = obs[:k], obs[k:], obs[k + k * m :]
    offered, remaining = obs[k + 2 * k * m :], obs[2 * k + 2 * k * m]
    past = n - round(np.float64(remaining) * n)
    step = 1.0 / math.sqrt(n)

    for j in range(m):
        scale = 1.0
        if rule.scaled and books[_STD, j] > 0.0:
            scale = math.sqrt(past * books[_VARIANCE, j]) / books[_STD, j]
        books[_MARGIN, j] = scale * rule.safety[j] * step

    chosen, best, ties = -1, 0.0 if rule.first_scheme else -math.inf, 0
    for scheme in range(k):
        if offered[scheme] and (mask[rule.first_scheme + scheme] or not rule.shield):
            net = np.float64(revenue[scheme])
            for j in range(m):
                load = mean[scheme * m + j] + books[_MARGIN, j] * std[scheme * m + j]
                net -= books[_PRICE, j] * load
            if net > best:
                chosen, best, ties = scheme, net, 1
            elif net == best and ties:
                ties += 1
                if rng.below(key, past * k + scheme, ties) == 0:
                    chosen = scheme

    for j in range(m):
        load, pace = 0.0, 1.0
        if chosen >= 0:
            use, spread = np.float64(mean[chosen * m + j]), np.float64(std[chosen * m + j])
            load = use + books[_MARGIN, j] * spread
            books[_MEAN, j] += use
            books[_VARIANCE, j] += spread * spread
            books[_STD, j] += spread
        if rule.paced and past + 1 < n:
            margin = rule.safety[j] * math.sqrt((past + 1) / n * books[_VARIANCE, j])
            pace = (n - margin - books[_MEAN, j]) / (n - past - 1)
        books[_PRICE, j] = max(books[_PRICE, j] + step * (load - pace), 0.0)
    return max(rule.first_scheme + chosen, 0)


@stepper
def _decide_copies(
    rule: _Rule, keys: Keys, books: Floats, obs: Observation, masks: Mask, actions: Ints
) -> None:
    for i in range(len(keys)):
        actions[i] = _decide(rule, keys[i], books[i], obs[i], masks[i])
