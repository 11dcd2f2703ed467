"""NetworkRevenue for the sampling agents: a scenario is a count of requests for each product."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.revenue.booking_state import BookingState
from chancegym.baselines.sampling.counts import checked_counts
from chancegym.baselines.sampling.protocol import SamplingModel, Solution
from chancegym.core.arrays import Floats, Info, Ints, Observation
from chancegym.envs.revenue.dynamics import ACCEPT, REJECT
from chancegym.solvers.revenue.allocation import DeterministicLP
from chancegym.solvers.revenue.repair import repair_loss

_BATCH = 10


class RevenueModel(SamplingModel):
    """The hindsight LP on the waiting request and a sampled future."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._now = BookingState(env)
        self._fares, self._uses = self._now.problem.fares, self._now.problem.uses
        self.reset()

    def reset(self) -> None:
        self._program = DeterministicLP(self._fares, self._uses)

    def observe(self, obs: Observation, info: Info) -> Sequence[int]:
        self._now.observe(obs, info)
        self._drawn: list[Ints] = []
        return (ACCEPT, REJECT) if self._now.allowed else (REJECT,)

    def sample(self, rng: np.random.Generator, horizon: int | None) -> Ints:
        if not self._drawn:
            # Drawing ten futures costs little more than drawing one.
            self._drawn = list(self._now.forecast(horizon).sample(rng, _BATCH))
        return self._drawn.pop()

    def solve(self, scenario: Ints) -> Solution:
        demand, product = self._demand(scenario), self._now.product
        demand[product] += 1
        solution = self._program.solve(self._now.seats, demand)
        # The LP does not say which requests for a product it serves. Counting this one among
        # them when at least half are keeps an early request from always winning a scarce seat.
        served = solution.x[product] >= demand[product] / 2 - 1e-9
        return Solution(solution.value, ACCEPT if served else REJECT, (demand, solution.x))

    def forced_value(self, scenario: Ints, action: int) -> float:
        now, seats, demand = self._now, self._now.seats, self._demand(scenario)
        if action == REJECT:
            return self._program.solve(seats, demand).value
        return now.fare + self._program.solve(seats - self._uses[:, now.product], demand).value

    def regrets(self, solution: Solution, actions: Sequence[int]) -> list[float]:
        (demand, sales), product = solution.plan, self._now.product
        regrets = []
        for action in actions:
            sold = sales[product]
            amount = max(sold, 1.0) if action == ACCEPT else min(sold, demand[product] - 1)
            plan = self._fares, self._uses, self._now.seats, demand, sales
            regrets.append(
                repair_loss(*plan, product, amount) if abs(amount - sold) > 1e-9 else 0.0
            )
        return regrets

    def _demand(self, scenario: Ints) -> Floats:
        width = len(self._fares)
        wanted = f"the future requests for each of the {width} products"
        return checked_counts(scenario, 1, width, wanted, whole=False)
