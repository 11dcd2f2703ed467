"""Booking limits from a piecewise-linear decision rule (Lin, "Linear Decision Rule Approach")."""

import itertools
from functools import lru_cache
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.revenue.booking_state import BookingState
from chancegym.core import options
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import NotApplicableError
from chancegym.envs.revenue.dynamics import ACCEPT, REJECT
from chancegym.envs.revenue.forecast import Forecast
from chancegym.envs.revenue.problem import Problem
from chancegym.solvers.revenue.history_rule import history_rule
from chancegym.solvers.revenue.lifting import Lifting, SalesRule
from chancegym.solvers.revenue.static_rule import static_rule

ROUNDINGS = ("ceil", "floor+1", "floor+2", "floor+3")
_TAIL = 0.01
_MAX_POINTS = 2_000_000
_MAX_ROWS_WITH_HISTORY = 500_000


class DecisionRule:
    """Sell each product up to a booking limit for each period, read from a decision rule.

    Args:
        env: A NetworkRevenue environment.
        history: Let the limits follow earlier periods' demand: Lin's problem (5), not (4).
        periods: Equal parts of the horizon. What a period leaves of a limit is not carried over.
        pieces: Linear pieces between the 1% and 99% quantiles of a period's demand for a product.
        rounding: How a limit becomes a whole number: "ceil", or "floor+1" to "floor+3".

    Attributes:
        rule: The solved `SalesRule`, with its `value`, `limits(demand)` and `sales(demand)`.

    Raises:
        NotApplicableError: If the rule's linear program would be too large.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        history: bool = False,
        periods: int = 5,
        pieces: int = 10,
        rounding: str = "ceil",
    ) -> None:
        self._now = BookingState(env)
        self._rounding = options.choice("rounding", rounding, ROUNDINGS)
        self.rule = best_rule(
            self._now.problem,
            options.flag("history", history),
            options.integer("periods", periods, 1, 1000),
            options.integer("pieces", pieces, 1, 1000),
        )
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._demand = np.zeros(self.rule.own.shape[:2])
        self._period = -1

    def act(self, obs: Observation, info: Info) -> int:
        now = self._now
        now.observe(obs, info)
        period = now.period(len(self._demand))
        if period != self._period:
            self._period = period
            self._left = self._rounded(self.rule.limits(self._demand)[period])
        self._demand[period, now.product] += 1
        if not now.allowed or self._left[now.product] < 1:
            return REJECT
        self._left[now.product] -= 1
        return ACCEPT

    def _rounded(self, limits: Floats) -> Floats:
        # Many limits are whole numbers, which the solver's error must not tip either way.
        limits = limits.round(6)
        if self._rounding == "ceil":
            return np.ceil(limits)
        return np.floor(limits) + int(self._rounding.removeprefix("floor+"))


@lru_cache(maxsize=4)
def best_rule(problem: Problem, history: bool, periods: int, pieces: int) -> SalesRule:
    """Solve for the rule. Agents that differ only in their rounding share it."""
    points = periods * problem.n_products * (pieces + 1)
    most = _MAX_ROWS_WITH_HISTORY // problem.n_legs if history else _MAX_POINTS
    if points > most:
        raise NotApplicableError(
            f"with pieces={pieces} and periods={periods} the rule has {points:,} break points, and "
            f"the limit is {most:,}{' with history' if history else ''}; use fewer of either"
        )
    solve = history_rule if history else static_rule
    return solve(problem.fares, problem.uses, problem.limits, _lifting(problem, periods, pieces))


def _lifting(problem: Problem, periods: int, pieces: int) -> Lifting:
    edges = np.arange(periods + 1) * problem.demand.n_slots / periods
    parts = [
        Lifting.between_quantiles(Forecast(problem.demand, start, stop).pmf(), pieces, _TAIL)
        for start, stop in itertools.pairwise(edges)
    ]
    return Lifting(np.array([p.breaks for p in parts]), np.array([p.mean for p in parts]))
