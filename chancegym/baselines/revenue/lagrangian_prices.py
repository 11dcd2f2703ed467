"""Bid prices from Topaloglu's Lagrangian relaxation.

"Using Lagrangian relaxation to compute capacity-dependent bid prices in network revenue
management", 2009.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.revenue.bid_prices import covers
from chancegym.baselines.revenue.booking_state import BookingState
from chancegym.baselines.revenue.replanning import Replanning
from chancegym.core import options
from chancegym.core.arrays import Floats, Ints
from chancegym.envs.revenue.forecast import Forecast
from chancegym.solvers.revenue.leg_decomposition import check_size, relax

MAX_ITERATIONS = 100_000
# Poisson requests are cut into slots in which no leg expects more requests than this.
_FINE_SLOT = 0.25
# A re-solve starts from the first plan's shares, and gets this fraction of its iterations.
_RESOLVE_SHARE = 0.2


class LagrangianBidPrice(Replanning):
    """Accept a fare that covers bid prices that depend on the time and on each leg's seats.

    Args:
        resolves: How often the fares are split again, for the seats then left.
        iterations: Subgradient steps on the first split.
    """

    def __init__(self, env: gym.Env[Any, Any], *, resolves: int = 4, iterations: int = 100) -> None:
        super().__init__(env, resolves)
        problem = self._problem
        self._iterations = options.integer("iterations", iterations, 0, MAX_ITERATIONS)
        self._legs = [np.flatnonzero(column).tolist() for column in problem.uses.T]
        self._starts, self._probabilities = self._slots()
        self._first = relax(
            problem.fares, problem.uses, problem.limits, self._probabilities, self._iterations
        )

    def _plan(self, seats: Ints, known: Ints, future: Forecast) -> None:
        self._relaxation, self._skipped = self._first, 0
        if known.any():
            self._skipped = slot = self._slot(self._now.time)
            self._relaxation = relax(
                self._problem.fares,
                self._problem.uses,
                seats,
                self._probabilities[slot:],
                round(self._iterations * _RESOLVE_SHARE),
                self._first.shares[slot:],
            )

    def _accepts(self, now: BookingState) -> bool:
        slot, seats = self._slot(now.time) - self._skipped, now.seats
        legs = self._legs[now.product]
        price = sum(self._relaxation.bid_price(slot, leg, seats[leg]) for leg in legs)
        return bool(covers(now.fare, price))

    def _slot(self, time: float) -> int:
        return int(self._starts.searchsorted(time, side="right")) - 1

    def _slots(self) -> tuple[Floats, Floats]:
        """When each slot of the dynamic programs starts, and the probabilities in it."""
        problem, rates = self._problem, self._problem.demand.rates
        cuts = np.ones(len(rates), np.int64)
        if not problem.demand.one_per_slot:
            busiest = (rates @ problem.uses.T).max(axis=1)
            cuts = np.maximum(np.ceil(busiest / _FINE_SLOT), 1).astype(np.int64)
        check_size(int(cuts.sum()), problem.uses, problem.limits)
        starts = np.concatenate([slot + np.arange(n) / n for slot, n in enumerate(cuts)])
        return starts, np.repeat(rates / cuts[:, None], cuts, axis=0)
