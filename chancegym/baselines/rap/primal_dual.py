"""Online primal-dual (OPD) allocation: Algorithms 1 and 2 of Chen et al. (2022).

The equations are stated in docs/environments/rap.md, under the paper's numbers. The agents work in
the units of the observation, where the capacity per request d is 1, the capacity b is n, and
revenue is of order 1, as the paper's step size assumes.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from chancegym.baselines.rap.pricing import in_user_units
from chancegym.core import rng
from chancegym.core.aliases import FormerBatchMethods
from chancegym.core.arrays import Floats, Info, Ints, Keys, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.core.options import flag
from chancegym.envs.rap.requests import (
    NO_SCHEME,
    RequestShape,
    mean_at,
    offered_at,
    record_type,
    std_at,
)
from chancegym.solvers.rap.screening import ENORMOUS

#: What the agent knows of one resource in one episode.
_RESOURCE = record_type(
    "safety",  # z
    "price",  # p
    "std_weight",  # β z / √n, the load that a unit of a scheme's std counts for
    "sum_mean",  # Σ ā, over the schemes taken
    "sum_std",  # Σ γ
    "sum_variance",  # Σ γ²
)
_Resource = Any
_Resources = NDArray[Any]


class _Settings(NamedTuple):
    n_schemes: int
    first_scheme: int  # the action that takes scheme 0
    remaining_at: int  # the index of `remaining` in an observation
    scaled: bool  # use equation (7)
    paced: bool  # use equation (8)
    shield: bool


class PrimalDual(FormerBatchMethods):
    """Online primal-dual prices on the linearized constraints (Algorithm 1).

    Args:
        env: A ChanceRAP environment.
        shield: Choose only among the schemes that the action mask allows.
    """

    scaled: ClassVar[bool] = False
    paced: ClassVar[bool] = False

    def __init__(self, env: gym.Env[Any, Any], *, shield: bool = False) -> None:
        problem = env.get_wrapper_attr("problem")
        self._problem, self._problem_at = problem, env.get_wrapper_attr("problem_at")
        self._settings = _Settings(
            problem.n_schemes,
            problem.first_scheme,
            env.get_wrapper_attr("layout")["remaining"].start,
            self.scaled,
            self.paced,
            flag("shield", shield),
        )
        self.reset()

    @property
    def prices(self) -> Floats:
        """Each resource's price for the next request, in revenue per unit of load."""
        return in_user_units(self._resources[0]["price"], self._problem)

    def reset(self, seed: int | None = None) -> None:
        """Start an episode with prices of 0. `seed` decides how ties are broken."""
        self.reset_batch([seed])

    def act(self, obs: Observation, info: Info) -> int:
        """Return the action for the waiting request, and count it as taken."""
        if self._lengths is None:
            self._start(info, [None])
        n, key, resources = self._problem.n_requests, self._keys[0], self._resources[0]
        return _decide(self._settings, n, key, resources, obs, info["action_mask"])

    def reset_batch(self, seeds: Sequence[int | None]) -> None:
        """Start one episode for each seed."""
        self._keys = np.array([rng.agent_key(seed) for seed in seeds])
        self._resources = np.zeros((len(seeds), self._problem.n_resources), _RESOURCE)
        self._lengths: Ints | None = None

    def act_batch(self, obs: Observation, info: Info) -> Ints:
        """Return actions of shape (num_envs,) for a vector environment's `obs` and `info`."""
        lengths = self._start(info, range(len(obs))) if self._lengths is None else self._lengths
        actions, masks = np.empty(len(self._keys), np.int64), info["action_mask"]
        _decide_batch(self._settings, lengths, self._keys, self._resources, obs, masks, actions)
        return actions

    def _start(self, info: Info, env_indices: Iterable[int | None]) -> Ints:
        """Take up each episode's safety factors and length, and return the lengths."""
        problems = [self._problem_at(info, e) for e in env_indices]
        self._problem = problems[0]
        self._resources["safety"] = [problem.safety for problem in problems]
        self._lengths = np.array([problem.n_requests for problem in problems])
        return self._lengths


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
def _decide(
    settings: _Settings, n: int, key: rng.Key, resources: _Resources, obs: Observation, mask: Mask
) -> int:
    """Run one round of Algorithm 2, whose lines are numbered on the right; return the action."""
    shape = RequestShape(settings.n_schemes, len(resources))
    t = n + 1 - round(np.float64(obs[settings.remaining_at]) * n)
    step_size = 1.0 / math.sqrt(n)

    for j in range(len(resources)):
        resource = resources[j]
        beta = _scale_factor(resource, t) if settings.scaled else 1.0  # line 3
        resource.std_weight = beta * resource.safety * step_size

    scheme = _best_scheme(settings, key, t, n, resources, obs, mask)  # lines 4 to 9

    for j in range(len(resources)):
        resource, load = resources[j], 0.0
        if scheme != NO_SCHEME:
            mean, std = obs[mean_at(shape, scheme, j)], obs[std_at(shape, scheme, j)]
            load = _load(resource, mean, std)
            resource.sum_mean += mean
            resource.sum_std += std
            resource.sum_variance += np.float64(std) ** 2
        pace = _pace(resource, t, n) if settings.paced and t < n else 1.0  # line 10
        resource.price = max(resource.price + step_size * (load - pace), 0.0)  # line 11

    return 0 if scheme == NO_SCHEME else settings.first_scheme + scheme


@stepper
def _scale_factor(resource: _Resource, t: int) -> float:
    """Equation (7): β, the ratio of the true safety margin so far to the linearized one."""
    if resource.sum_std > 0.0:
        return float(math.sqrt((t - 1) * resource.sum_variance) / resource.sum_std)
    return 1.0


@stepper
def _load(resource: _Resource, mean: float, std: float) -> float:
    """A scheme's coefficient in the linear constraint (4), with its margin scaled by β."""
    return float(mean + resource.std_weight * std)


@stepper
def _pace(resource: _Resource, t: int, n: int) -> float:
    """Equation (8): d, the capacity that is left for each request after request t."""
    margin = resource.safety * math.sqrt(t / n * resource.sum_variance)
    return float((n - margin - resource.sum_mean) / (n - t))


@stepper
def _best_scheme(
    settings: _Settings,
    key: rng.Key,
    t: int,
    n: int,
    resources: _Resources,
    obs: Observation,
    mask: Mask,
) -> int:
    """Return the scheme whose revenue most exceeds the price of its load, ties broken at random.

    If rejection is allowed and no scheme gains more than 0, return NO_SCHEME. A scheme with an
    enormous use is taken only if the mask leaves no other; at prices of 0 it would look free.
    """
    shape, first_scheme = RequestShape(settings.n_schemes, len(resources)), settings.first_scheme
    best, best_gain, ties = NO_SCHEME, 0.0 if first_scheme else -math.inf, 0
    for scheme in range(shape.n_schemes):
        allowed = mask[first_scheme + scheme]
        if obs[offered_at(shape, scheme)] and (allowed or not settings.shield):
            gain, enormous = np.float64(obs[scheme]), False  # the gain starts as the revenue
            for j in range(len(resources)):
                mean, std = obs[mean_at(shape, scheme, j)], obs[std_at(shape, scheme, j)]
                gain -= resources[j].price * _load(resources[j], mean, std)
                enormous |= mean + resources[j].safety * std > ENORMOUS * n
            if enormous and not allowed:
                continue
            if gain > best_gain:
                best, best_gain, ties = scheme, gain, 1
            elif gain == best_gain and ties:
                # Reservoir sampling: the latest of the tied schemes wins with probability 1 / ties.
                ties += 1
                if rng.below(key, (t - 1) * shape.n_schemes + scheme, ties) == 0:
                    best = scheme
    return best


@stepper
def _decide_batch(
    settings: _Settings,
    lengths: Ints,
    keys: Keys,
    resources: _Resources,
    obs: Observation,
    masks: Mask,
    actions: Ints,
) -> None:
    for e in range(len(keys)):
        actions[e] = _decide(settings, lengths[e], keys[e], resources[e], obs[e], masks[e])
