"""DynamicRouting-v0."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info, Observation
from chancegym.envs.base import ChanceEnv
from chancegym.envs.routing.arrivals import draw_day
from chancegym.envs.routing.columns import NUMBER, REQUESTED, STATUS
from chancegym.envs.routing.dynamics import Day
from chancegym.envs.routing.observation import make_layout, observe
from chancegym.envs.routing.problem import OPTIONS, Problem, make_problem
from chancegym.envs.routing.state import HOME, REJECT, SERVE, WAIT, State

if TYPE_CHECKING:
    from chancegym.envs.routing.viewer import Scene


class DynamicRoutingEnv(ChanceEnv[Problem]):
    """Vehicle routing with customers who call during the day.

    ## Description
    Vehicles leave a depot, serve customers and are back by closing time. Some customers are known
    in the morning, and the others call later (Bent and Van Hentenryck, "Online stochastic and
    robust optimization", 2004, section 8). A step is an event: a request or a free vehicle.

    ## Actions
    At a request, 0 rejects and 1 accepts. For a free vehicle, 2 waits, 3 goes home for good, and
    4 + i serves the accepted customer in slot i; slots fill in the order of the calls. A wait
    ends at the next call, after `max_wait`, or at the last moment to drive home. The mask keeps
    capacity, time windows and closing time. A masked action rejects a request, and makes a vehicle
    wait, or go home if it must.

    ## Observations
    The time left, each vehicle, and each customer who is neither served nor lost; see `layout`.

    ## Rewards
    Minus the distance that the step commits to, and minus `problem.penalty` for each customer
    missed, which outweighs any distance. An accepted customer who is not served costs it twice.

    ## Start and end
    The morning's customers are all visible at time 0, and are answered one by one. The episode
    terminates when every vehicle has been sent home; whoever has yet to call is then missed.

    ## Info
    The suite's keys, with no chance constraint; `cost` counts the accepted customers lost at this
    step. `repair` is 1 after a masked action. `served`, `missed` and `distance` are totals so far.
    `time`, `request`, `vehicle`, `customers` and `vehicles` give the state in the user's units.

    ## Arguments
    See `options`, or run `chancegym list DynamicRouting-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem = make_problem(options)
        actions = gym.spaces.Discrete(SERVE + problem.n_slots)
        super().__init__(problem, make_layout(problem), actions, render_mode)

    def routes(self) -> list[list[int]]:
        """Return the customers that each vehicle has been sent to so far.

        Returns:
            A list for each vehicle, in the order of the visits. Customers are numbered from 1, by
            their order in `data`, or by the order of their calls if they are generated.

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        return [self._day.customers[route, NUMBER].tolist() for route in self._day.routes]

    def hindsight(self) -> State:
        """Return the state at time 0 with all of the day's customers: for bounds, not agents.

        Returns:
            A state in ticks, whose `customers` has the columns of `info["customers"]`.

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        day = Day(self.problem, draw_day(self.problem, self._key))
        day.customers[1:, STATUS] = REQUESTED
        return State(self.problem, 0, day.customers, day.state.vehicles)

    def _start(self) -> tuple[Observation, Info]:
        self._day = Day(self.problem, draw_day(self.problem, self._key))
        return self._report(cost=0, repaired=False)

    def _advance(self, action: int) -> tuple[Observation, float, bool, Info]:
        day, problem = self._day, self.problem
        repaired = not self._mask[action]
        if repaired:
            action = next(safe for safe in (REJECT, WAIT, HOME) if self._mask[safe])
        driven, missed, failed = day.driven, day.missed, day.failed
        day.apply(action)
        cost = day.failed - failed
        leg = (day.driven - driven) / problem.scale.per_distance
        reward = 0.0 - leg - problem.penalty * (day.missed - missed + cost)
        obs, info = self._report(cost, repaired)
        return obs, reward, day.over, info

    def _report(self, cost: int, repaired: bool) -> tuple[Observation, Info]:
        day = self._day
        self._mask = day.allowed()
        return observe(day, self.layout), {
            "satisfaction_prob": np.empty(0),
            "violation": np.empty(0),
            "chance_penalty": 0.0,
            "cost": float(cost),
            "action_mask": self._mask.copy(),
            "repair": float(repaired),
            "served": day.served,
            "missed": day.missed,
            "distance": day.driven / self.problem.scale.per_distance,
            **day.state.to_info(),
        }

    def _scene(self) -> "Scene":
        from chancegym.envs.routing.viewer import Scene

        return Scene(self._day)
