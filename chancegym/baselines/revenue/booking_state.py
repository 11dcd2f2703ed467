"""An observation, read back into the problem's own units."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Floats, Info, Ints, Observation
from chancegym.envs.revenue.dynamics import ACCEPT
from chancegym.envs.revenue.forecast import Forecast
from chancegym.envs.revenue.problem import Problem


class BookingState:
    """The waiting request and the state of the network, as last observed.

    Attributes:
        product: The index of the product requested.
        time: When it was requested, in slots.
        allowed: Whether the mask allows accepting it.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        base: Any = env.unwrapped
        self.problem: Problem = base.problem
        self._fields = dict(base.layout)

    def observe(self, obs: Observation, info: Info) -> None:
        """Read a step's observation and mask."""
        demand = self.problem.demand
        self._obs = obs
        self.allowed = bool(info["action_mask"][ACCEPT])
        self.product = int(obs[self._fields["product"]].argmax())
        time = (1 - obs.item(self._fields["remaining"].start)) * demand.n_slots
        # Rounding to float32 must not carry a request beyond the horizon.
        self.time = min(round(time) if demand.one_per_slot else time, demand.n_slots - 1e-6)

    @property
    def fare(self) -> float:
        return self.problem.fares.item(self.product)

    @property
    def seats(self) -> Ints:
        """The bookings that each leg can still take."""
        seats = self._obs[self._fields["seats_left"]] * self.problem.limits
        return np.rint(np.maximum(seats, 0)).astype(np.int64)

    def period(self, periods: int) -> int:
        """Return the request's period, if the horizon has `periods` equal ones."""
        return int(self.time * periods // self.problem.demand.n_slots)

    def forecast(self, horizon: int | None = None) -> Forecast:
        """Return the demand after this request, up to about `horizon` requests ahead."""
        demand = self.problem.demand
        start = self.time + 1 if demand.one_per_slot else self.time
        stop = float(demand.n_slots)
        if horizon is not None:
            stop = demand.time_after(start, horizon)
        return Forecast(demand, start, stop, self._intensity())

    def _intensity(self) -> Floats | None:
        if "intensity" not in self._fields:
            return None
        return self._obs[self._fields["intensity"]].astype(np.float64)
