"""Policies that price each leg by an LP's dual, and accept a fare that covers its legs."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.revenue.booking_state import BookingState
from chancegym.baselines.revenue.replanning import Replanning
from chancegym.core import options
from chancegym.core.arrays import Floats, Ints
from chancegym.core.rng import agent_generator
from chancegym.envs.revenue.forecast import Forecast
from chancegym.solvers.revenue.allocation import DeterministicLP

_MAX_SAMPLES = 10_000


def covers(fare: Any, price: Any) -> Any:
    """Whether a fare is at least its bid price, with a tolerance so that ties are accepted."""
    return fare >= price * (1 - 1e-6)


class BidPrice(Replanning):
    """Accept a fare that covers its legs' prices in the LP on mean demand."""

    def __init__(self, env: gym.Env[Any, Any], *, resolves: int = 4) -> None:
        super().__init__(env, resolves)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        problem = self._problem
        # A fare that needs a leg with no seats would only sway the choice among tied prices.
        unsellable = problem.uses[problem.limits == 0].any(axis=0)
        self._program = DeterministicLP(np.where(unsellable, 0.0, problem.fares), problem.uses)

    def _demands(self, future: Forecast) -> Floats | Ints:
        return future.mean()[None]

    def _plan(self, seats: Ints, known: Ints, future: Forecast) -> None:
        duals = [self._program.solve(seats, known + row).prices for row in self._demands(future)]
        self._open = covers(self._problem.fares, np.mean(duals, axis=0) @ self._problem.uses)

    def _accepts(self, now: BookingState) -> bool:
        return bool(self._open[now.product])


class RandomizedLP(BidPrice):
    """Accept a fare that covers its legs' mean prices over LPs on sampled demand."""

    def __init__(self, env: gym.Env[Any, Any], *, resolves: int = 4, samples: int = 50) -> None:
        self._samples = options.integer("samples", samples, 1, _MAX_SAMPLES)
        super().__init__(env, resolves=resolves)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._rng = agent_generator(seed)

    def _demands(self, future: Forecast) -> Ints:
        return future.sample(self._rng, self._samples)
