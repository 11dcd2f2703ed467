"""Rewards for learning. Each wrapper keeps the problem's own in `info["raw_reward"]`."""

from typing import Any

from chancegym.core.arrays import Info, Observation
from chancegym.core.errors import OptionError
from chancegym.core.options import number, per_name
from chancegym.envs.rap.env import ChanceRAPEnv
from chancegym.wrappers.base import AnyEnv, Step, Wrapper


class ChancePenalty(Wrapper):
    """Subtract `weight` × `info["cost"]` from each reward.

    The problem's own reward stays in `info["raw_reward"]`.

    Args:
        env: A single environment whose info has `cost`.
        weight: The reward lost for each unit of cost; 0 or more.

    Raises:
        OptionError: If `env` is a vector environment, or `weight` is negative.
    """

    def __init__(self, env: AnyEnv, weight: float = 1.0) -> None:
        super().__init__(env, weight=weight)
        self.weight = number("weight", weight, 0)

    def step(self, action: Any) -> Step:
        obs, reward, terminated, truncated, info = self.env.step(action)
        penalized = float(reward) - self.weight * info["cost"]
        return obs, penalized, terminated, truncated, {"raw_reward": reward, **info}


class PriceShaping(Wrapper):
    """Subtract `price` × (use − pace) from each reward of ChanceRAP, and refund it at the end.

    The pace is one request's even share of a capacity. The shaping is a difference of potentials
    that are 0 at the start and at the end, so it changes neither an episode's discounted return
    nor the optimal policy. The problem's own reward stays in `info["raw_reward"]`.

    Args:
        env: A single ChanceRAP environment, with its flat observation.
        price: The price of one request's share of a capacity, in units of `revenue_scale`; 0 or
            more. One number, or a list or dict with one for each resource.
        gamma: The learner's discount factor, in (0, 1].

    Raises:
        OptionError: If `env` is any other environment, or `price` or `gamma` is out of range.
    """

    def __init__(self, env: AnyEnv, price: Any = 0.1, gamma: float = 1.0) -> None:
        super().__init__(env, price=price, gamma=gamma)
        if not isinstance(env.unwrapped, ChanceRAPEnv):
            raise OptionError("PriceShaping prices the resources of ChanceRAP-v0 only")
        problem, self._layout = env.unwrapped.problem, self._flat_layout()
        unit = problem.revenue_scale * problem.n_requests
        self._worth = unit * per_name("price", price, problem.resources, 0)
        self._gamma = number("gamma", gamma, 0, 1, ends="(]")
        self._potential = 0.0

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        self._potential = 0.0
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Step:
        obs, reward, terminated, truncated, info = self.env.step(action)
        before, self._potential = self._potential, 0.0 if terminated else self._saved(obs)
        shaped = float(reward) + self._gamma * self._potential - before
        return obs, shaped, terminated, truncated, {"raw_reward": reward, **info}

    def _saved(self, obs: Observation) -> float:
        """Return the value of the capacity saved, compared with using it at an even pace."""
        passed = 1.0 - obs[self._layout["remaining"]].item()
        return float(self._worth @ (passed - obs[self._layout["used_mean"]].astype(float)))
