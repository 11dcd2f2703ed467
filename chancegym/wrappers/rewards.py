"""Rewards for learning. Each wrapper keeps the problem's own in `info["raw_reward"]`."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import OptionError
from chancegym.core.options import number, per_name
from chancegym.envs.rap.env import ChanceRAPEnv
from chancegym.wrappers.base import (
    AnyEnv,
    BatchStep,
    Step,
    VectorWrapper,
    Wrapper,
    own_layout,
    single_env,
)


class VectorChancePenalty(VectorWrapper):
    """What `ChancePenalty` returns for a vector environment."""

    def __init__(self, env: VectorEnv, weight: float = 1.0) -> None:
        super().__init__(env)
        self.weight = number("weight", weight, 0)

    def step(self, actions: Any) -> BatchStep:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        penalized = rewards - self.weight * _of_the_step(info, "cost")
        info = {"raw_reward": rewards, "_raw_reward": self._all, **info}
        return obs, penalized, terminated, truncated, info


class ChancePenalty(Wrapper):
    """Subtract `weight` × `info["cost"]` from each reward.

    The problem's own reward stays in `info["raw_reward"]`.

    Args:
        env: A single or a vector environment whose info has `cost`.
        weight: The reward lost for each unit of cost; 0 or more.

    Raises:
        OptionError: If `weight` is negative.
    """

    vector_form = VectorChancePenalty

    def __init__(self, env: AnyEnv, weight: float = 1.0) -> None:
        super().__init__(env, weight=weight)
        self.weight = number("weight", weight, 0)

    def step(self, action: Any) -> Step:
        obs, reward, terminated, truncated, info = self.env.step(action)
        penalized = float(reward) - self.weight * info["cost"]
        return obs, penalized, terminated, truncated, {"raw_reward": reward, **info}


class _SavedCapacity:
    """The potential: the value of the capacity saved, compared with using it at an even pace."""

    def __init__(self, env: AnyEnv | VectorEnv, price: Any, gamma: float) -> None:
        if not isinstance(base := single_env(env), ChanceRAPEnv):
            raise OptionError("PriceShaping prices the resources of ChanceRAP-v0 only")
        problem, self._layout = base.problem, own_layout(env, "PriceShaping", same_values=False)
        self._prices = problem.revenue_scale * per_name("price", price, problem.resources, 0)
        self._n_requests = problem.n_requests
        self.gamma = number("gamma", gamma, 0, 1, ends="(]")

    def value(self, obs: Observation, info: Info) -> Any:
        """Return the potential of an observation, or of each in a batch."""
        passed = 1.0 - obs[..., self._layout["remaining"]].astype(float)
        saved = ((passed - obs[..., self._layout["used_mean"]]) * self._prices).sum(axis=-1)
        uneven = "episode_length" in info
        return saved * (_of_the_step(info, "episode_length") if uneven else self._n_requests)


class VectorPriceShaping(VectorWrapper):
    """What `PriceShaping` returns for a vector environment."""

    def __init__(self, env: VectorEnv, price: Any = 0.1, gamma: float = 1.0) -> None:
        super().__init__(env)
        self._saved = _SavedCapacity(env, price, gamma)
        self._potentials: Floats = np.zeros(env.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Info]:
        obs, info, chosen = self._reset(seed, options)
        self._potentials[chosen] = 0.0
        return obs, info

    def step(self, actions: Any) -> BatchStep:
        (obs, rewards, terminated, truncated, info), acted = self._step(actions)
        reached = obs
        if "final_obs" in info:
            reached = obs.copy()
            reached[info["_final_obs"]] = list(info["final_obs"][info["_final_obs"]])
        after = np.where(acted & ~terminated, self._saved.value(reached, info), 0.0)
        shaped = rewards + self._saved.gamma * after - self._potentials
        self._potentials = np.where(truncated, 0.0, after)
        info = {"raw_reward": rewards, "_raw_reward": self._all, **info}
        return obs, shaped, terminated, truncated, info


class PriceShaping(Wrapper):
    """Subtract `price` × (use − pace) from each reward of ChanceRAP, and refund it at the end.

    The pace is one request's even share of a capacity. The shaping is a difference of potentials
    that are 0 at the start and at the end, so it changes neither an episode's discounted return
    nor the optimal policy. The problem's own reward stays in `info["raw_reward"]`.

    Args:
        env: A single or a vector ChanceRAP environment, with its flat observation.
        price: The price of one request's share of a capacity, in units of `revenue_scale`; 0 or
            more. One number, or a list or dict with one for each resource.
        gamma: The learner's discount factor, in (0, 1].

    Raises:
        OptionError: If `env` is any other environment, or `price` or `gamma` is out of range.
    """

    vector_form = VectorPriceShaping

    def __init__(self, env: AnyEnv, price: Any = 0.1, gamma: float = 1.0) -> None:
        super().__init__(env, price=price, gamma=gamma)
        self._saved = _SavedCapacity(env, price, gamma)
        self._potential = 0.0

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        self._potential = 0.0
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Step:
        obs, reward, terminated, truncated, info = self.env.step(action)
        after = 0.0 if terminated else float(self._saved.value(obs, info))
        shaped = float(reward) + self._saved.gamma * after - self._potential
        self._potential = after
        return obs, shaped, terminated, truncated, {"raw_reward": reward, **info}


def _of_the_step(info: Info, key: str) -> Any:
    """Return a key's values for the step just taken, even where a same-step autoreset followed."""
    if "final_info" not in info:
        return info[key]
    return np.where(info["_final_info"], info["final_info"][key], info[key])
