"""Policies that set seats aside for each product, and sell it no more than those."""

from abc import abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.revenue.booking_state import BookingState
from chancegym.baselines.revenue.replanning import Replanning
from chancegym.core.arrays import Floats, Ints
from chancegym.envs.revenue.forecast import Forecast
from chancegym.solvers.revenue.allocation import DeterministicLP, stochastic_allocation


class _Allocation(Replanning):
    """Sells each product until the seats that the last plan set aside for it are gone."""

    def __init__(self, env: gym.Env[Any, Any], *, resolves: int = 0) -> None:
        super().__init__(env, resolves)
        self._first: Floats | None = None

    @abstractmethod
    def _allocate(self, seats: Ints, known: Ints, future: Forecast) -> Floats:
        """Return the seats for each product, (n_products,); arguments as in `_plan`."""

    def _plan(self, seats: Ints, known: Ints, future: Forecast) -> None:
        if known.any():
            allocation = self._allocate(seats, known, future)
        else:
            # The plan from before any request is the same in every episode.
            if self._first is None:
                self._first = self._allocate(seats, known, future)
            allocation = self._first
        # Round to the nearest seat. The 1e-6 rounds a half up despite the solver's error.
        self._left = np.floor(allocation + 0.5 + 1e-6)

    def _accepts(self, now: BookingState) -> bool:
        self._left[now.product] -= 1
        return bool(self._left[now.product] >= 0)


class DLPAllocation(_Allocation):
    """Set aside for each product what the LP on mean demand sells of it."""

    def _allocate(self, seats: Ints, known: Ints, future: Forecast) -> Floats:
        program = DeterministicLP(self._problem.fares, self._problem.uses)
        return program.solve(seats, known + future.mean()).x


class SLPAllocation(_Allocation):
    """Set aside for each product the seats that maximize the partition's expected revenue."""

    def _allocate(self, seats: Ints, known: Ints, future: Forecast) -> Floats:
        pmf = np.pad(future.pmf(), ((0, 0), (0, 1)))
        pmf[known > 0] = np.roll(pmf[known > 0], 1, axis=1)
        return stochastic_allocation(self._problem.fares, self._problem.uses, seats, pmf).x
