"""The base class of the policies that plan at the start, and again at fixed times."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.revenue.booking_state import BookingState
from chancegym.core import options
from chancegym.core.arrays import Info, Ints, Observation
from chancegym.envs.revenue.dynamics import ACCEPT, REJECT
from chancegym.envs.revenue.forecast import Forecast

_MAX_RESOLVES = 1_000_000


class Replanning(ABC):
    """Cut the horizon into `resolves` + 1 equal parts, and plan at the first request of each."""

    def __init__(self, env: gym.Env[Any, Any], resolves: int) -> None:
        self._now = BookingState(env)
        self._problem = self._now.problem
        self._parts = options.integer("resolves", resolves, 0, _MAX_RESOLVES) + 1
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._part = -1

    def act(self, obs: Observation, info: Info) -> int:
        now = self._now
        now.observe(obs, info)
        part = now.period(self._parts)
        if part != self._part:
            known = np.zeros(self._problem.n_products, np.int64)
            if part == 0:
                # As in the papers, the first plan is made before any request.
                self._plan(self._problem.limits, known, Forecast(self._problem.demand))
            else:
                known[now.product] = 1
                self._plan(now.seats, known, now.forecast())
            self._part = part
        return ACCEPT if now.allowed and self._accepts(now) else REJECT

    @abstractmethod
    def _plan(self, seats: Ints, known: Ints, future: Forecast) -> None:
        """Make the plan that `_accepts` follows.

        Args:
            seats: (n_legs,), the bookings that each leg can still take.
            known: (n_products,), 1 at the waiting request; all 0 for the plan at the start.
            future: The demand after that request.
        """

    @abstractmethod
    def _accepts(self, now: BookingState) -> bool:
        """Decide on a request that the mask allows."""
