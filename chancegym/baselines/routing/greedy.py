"""The nearest-neighbour baseline."""

from collections import deque
from typing import Any

import gymnasium as gym

from chancegym.baselines.routing.planning import offline_instance, send_to
from chancegym.core.arrays import Info, Observation
from chancegym.envs.routing.state import ACCEPT, REJECT, WAIT, State
from chancegym.solvers.routing.instance import IGNORED, REQUIRED, WANTED, RoutingInstance, left_out
from chancegym.solvers.routing.nearest import nearest_neighbour


class NearestNeighbour:
    """Drive to the nearest customer; accept a request if a simulation of that rule serves all.

    This is NN in section 8 of Bent and Van Hentenryck (2004). With time windows, the nearest
    customer is the one whose service can begin soonest.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._problem = env.unwrapped.problem  # type: ignore[attr-defined]
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._routes: list[deque[int]] = [deque() for _ in range(self._problem.n_vehicles)]

    def act(self, obs: Observation, info: Info) -> int:
        state, allowed = State.from_info(self._problem, info), info["action_mask"]
        if state.request:
            return ACCEPT if allowed[ACCEPT] and self._can_take(state) else REJECT
        # Until another request is accepted, the rule does just what it did in the simulation.
        route = self._routes[state.vehicle]
        return send_to(route.popleft() if route else 0, state, allowed[WAIT])

    def _can_take(self, state: State) -> bool:
        instance = offline_instance(state)
        instance.need[state.request] = REQUIRED
        return self._adopt_plan(instance)

    def _adopt_plan(self, instance: RoutingInstance) -> bool:
        """Simulate the rule, and follow it from now on if it serves every accepted customer."""
        instance.need[instance.need == WANTED] = IGNORED
        routes = nearest_neighbour(instance)
        if len(left_out(instance, routes, REQUIRED)):
            return False
        self._routes = [deque(route[route > 0].tolist()) for route in routes]
        return True
